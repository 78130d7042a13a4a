#pragma once

// A pool of samples with their aim, as the parts of the default method take it.

#include "support.hpp"
#include "tuning/contest.hpp"
#include "tuning/explore.hpp"

namespace tailshift::testing {

inline Settings settings_for(std::size_t dim, double alpha) {
  Settings settings;
  settings.dim = dim;
  settings.levels = {alpha};
  return settings;
}

struct Bench {
  Bench(std::size_t dim, double alpha, FunctionModel::Loss loss)
      : settings(settings_for(dim, alpha)), model(dim, std::move(loss)), variables(settings) {}

  void add(const Proposal& proposal, std::uint64_t size, Role role = Role::fit) {
    const std::uint64_t first = (pool.stages() + 1) << 30U;
    const Stage stage{1, first, first + size, 256, false, proposal, {}, {}};
    pool.add(stage, stage.run(model, first, first + size), role);
    found.emplace(pool, settings, 20);
  }

  void scout(std::uint64_t size) { add(scouts(settings, 0), size, Role::scouts); }
  void probe(std::uint64_t size) {
    add(probes(settings, variables, &model, size), size, Role::probes);
  }

  void add(const Shared& distribution, std::uint64_t size) {
    add(Proposal::of(settings.dim, distribution), size);
  }

  const Aim& aim() const {
    if (!found) throw std::logic_error("the bench has no samples");
    return *found;
  }
  Selection tail(std::size_t size) const {
    return pool.thin(multiplied(aim().inside, pool.weights()), size);
  }

  /// The tail itself, with nothing else in the target.
  Evidence evidence(bool final = true) const {
    return {pool, aim(), variables, final, [] {}, tail(1500)};
  }

  Shared fit(Shared (*family)(const Evidence&)) const { return family(evidence()); }

  /// Estimates P(loss > level), which must be near `truth`. Returns its second moment over truth^2.
  double second_moment(const Shared& distribution, double level, double truth) const {
    const Scenarios drawn = Proposal::of(settings.dim, distribution).draw(2, 0, 4096);
    Values terms(drawn.size());
    model.evaluate(drawn, {}, terms.data(), nullptr);
    for (std::size_t i = 0; i < terms.size(); ++i) {
      terms[i] = terms[i] > level ? std::exp(drawn.log_weight[i]) / truth : 0;
    }
    check_mean(terms.size(), 1, [&](std::size_t i) { return terms[i]; });
    return dot(terms, terms) / real(terms.size());
  }

  Settings settings;
  FunctionModel model;
  Variables variables;
  Pool pool;
  std::optional<Aim> found;
};

inline double largest_of(const Values& z) { return z[largest(z)]; }
inline double scaled_sum(const Values& z) { return sum(z) / std::sqrt(real(z.size())); }

}  // namespace tailshift::testing
