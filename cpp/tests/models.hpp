#pragma once

// Models with known answers, and short ways to run them.

#include "support.hpp"
#include "tailshift/credit/portfolio.hpp"
#include "tailshift/sampler/sampler.hpp"

namespace tailshift::testing {

/// coefficients . z, which is standard normal if they have length 1.
class Linear final : public Model {
 public:
  explicit Linear(Values coefficients) : coefficients_(std::move(coefficients)) {}
  std::size_t dim() const override { return coefficients_.size(); }
  Values losses(const Scenarios& scenarios) const {
    return scenarios.z.combine_rows(coefficients_.data());
  }
  void evaluate(const Scenarios& scenarios, const Tilt& /*tilt*/, double* loss,
                double* /*log_weight*/) const override {
    std::memcpy(loss, losses(scenarios).data(), scenarios.size() * sizeof(double));
  }

 private:
  Values coefficients_;
};

/// Exposures of 1, 2 and 3, and five probabilities of default.
inline CreditBook mixed_book(std::size_t obligors, double loading) {
  Values exposure;
  Values pd;
  for (std::size_t i = 0; i < obligors; ++i) {
    exposure.push_back(real(1 + i % 3));
    pd.push_back(0.01 * real(1 + i % 5));
  }
  return CreditBook::one_factor(exposure, pd, loading);
}

inline std::vector<Method> every_method() { return {Adaptive{}, Static{{1.5}}, RobbinsMonro{}}; }

inline Settings settings_for(const Model& model, Values levels, std::uint64_t samples,
                             Method method = Adaptive{}, std::uint64_t seed = 1) {
  Settings settings;
  settings.dim = model.dim();
  settings.levels = std::move(levels);
  settings.samples = samples;
  settings.method = std::move(method);
  settings.seed = seed;
  return settings;
}

inline Sampler finished(const Model& model, const Settings& settings, unsigned threads = 1) {
  Sampler run(settings);
  run.run(model, threads);
  return run;
}

/// Takes the next samples: as many as asked for, if the run allows it.
inline void advance(Sampler& run, const Model& model, std::uint64_t samples) {
  const std::uint64_t last = std::min(run.horizon(), run.position() + samples);
  run.absorb(run.stage().run(model, run.position(), last), &model);
}

inline void check_near(const Estimate& estimate, double truth) {
  check_near(estimate.value, estimate.standard_error, truth);
}

}  // namespace tailshift::testing
