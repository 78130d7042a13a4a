#include "tailshift/sampler/replay.hpp"

#include "numeric/values.hpp"

namespace tailshift {

void check_redrawn(const Sampler& run, std::uint64_t sample, double weight,
                   std::optional<double> loss) {
  const WeightedSample& head = run.tally().head();
  if (sample >= head.count()) return;
  // The C library's exp rounds otherwise than the kernels', which also flush tiny weights to 0.
  const bool same_weight = std::abs(weight - head.weights()[sample]) <= 1e-9 * weight + 1e-290;
  if (same_weight && (!loss || *loss == head.values()[sample])) return;
  throw std::invalid_argument(
      "sample " + std::to_string(sample) + " was drawn again, and has another " +
      (same_weight ? "loss" : "weight") +
      " than the run stored. The model is not the one that the run was made with, or the stored "
      "run is damaged. Run the model again");
}

Matrix redraw(const Sampler& run, const Indices& samples) {
  require(std::is_sorted(samples.begin(), samples.end()) &&
              (samples.empty() || samples.back() < run.tally().head().count()),
          "the run does not hold these samples");
  Matrix z(run.settings().dim, samples.size());
  auto next = samples.begin();
  for (const Stage& stage : run.stages()) {
    while (stage.counted && next != samples.end() && *next < stage.end) {
      const std::uint64_t first = *next;
      const auto stop = std::lower_bound(next, samples.end(), stage.block_end(first));
      const Scenarios scenarios = stage.draw(first, *(stop - 1) + 1 - first);
      for (; next != stop; ++next) {
        const std::size_t i = *next - first;
        // Under a tilt, part of each weight is the model's.
        if (stage.tilt.empty()) check_redrawn(run, *next, std::exp(scenarios.log_weight[i]));
        const auto column = static_cast<std::size_t>(next - samples.begin());
        for (std::size_t row = 0; row < z.rows(); ++row) z[row][column] = scenarios.z[row][i];
      }
    }
  }
  return z;
}

Values tail_centre(const Sampler& run, Estimator side, double loss) {
  const WeightedSample& head = run.tally().head();
  const std::uint64_t count = head.count();
  std::size_t seen = 0;
  Values centre(run.settings().dim);
  double total = 0;
  for (const Stage& stage : run.stages()) {
    for (std::uint64_t first = stage.begin; first < std::min(stage.end, count);) {
      if (first >= 1U << 17U && seen >= 1000) break;  // enough for a typical value
      const std::uint64_t last = std::min(stage.block_end(first), count);
      Values weights(last - first);
      for (std::size_t i = 0; i < weights.size(); ++i) {
        const double value = head.values()[first + i];
        const bool inside = side == Estimator::left ? value <= loss : value >= loss;
        weights[i] = inside ? head.weights()[first + i] : 0;
        seen += inside ? 1 : 0;
      }
      if (sum(weights) > 0) {
        const Scenarios scenarios = stage.draw(first, weights.size());
        // Under a tilt, part of each weight is the model's.
        for (std::size_t i = 0; i < weights.size() && stage.tilt.empty(); ++i) {
          if (weights[i] > 0) check_redrawn(run, first + i, std::exp(scenarios.log_weight[i]));
        }
        add_scaled(1, scenarios.z.times(weights.data()), centre);
      }
      total += sum(weights);
      first = last;
    }
  }
  require(total > 0,
          "no sample that the run kept lies in that tail: tune the default method for it");
  scale(centre, 1 / total);
  return centre;
}

}  // namespace tailshift
