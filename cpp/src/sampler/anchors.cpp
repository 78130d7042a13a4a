#include "sampler/anchors.hpp"

#include "tailshift/estimates/estimates.hpp"

namespace tailshift {

Values choose_anchors(const Tally& tally, const Settings& settings) {
  constexpr std::size_t kMostLevels = 32;
  constexpr std::size_t kMost = 64;
  const auto add = [&tally](Values& to, Estimator side, double probability) {
    const auto cell = tally.pooled().locate(side, probability * real(tally.count()));
    if (cell) to.push_back(cell->mean);
  };
  Values anchors;
  Values ladder;
  const std::size_t stride = settings.levels.size() / kMostLevels + 1;
  for (std::size_t i = 0; i < settings.levels.size(); i += stride) {
    const double alpha = settings.levels[i];
    const double p = std::min(alpha, 1 - alpha);
    add(anchors, own_side(alpha), p);
    // The answer may yet cross a gap.
    for (const double near : {0.7, 0.95, 1.05, 1.4}) add(ladder, own_side(alpha), near * p);
  }
  if (settings.threshold) anchors.push_back(*settings.threshold);
  for (const double p : {0.45, 0.1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9}) {
    add(ladder, Estimator::left, p);
    add(ladder, Estimator::right, p);
  }
  std::sort(ladder.begin(), ladder.end());
  ladder.erase(std::unique(ladder.begin(), ladder.end()), ladder.end());

  // Each anchor costs memory, so a rung gets one only if cells there would be a fair part of the
  // way to the next rung.
  for (std::size_t i = 0; i < ladder.size() && anchors.size() < kMost; ++i) {
    const double spacing = std::min(i > 0 ? ladder[i] - ladder[i - 1] : HUGE_VAL,
                                    i + 1 < ladder.size() ? ladder[i + 1] - ladder[i] : HUGE_VAL);
    const auto serves = [&](double anchor) { return std::abs(anchor - ladder[i]) <= 20 * spacing; };
    if (std::none_of(anchors.begin(), anchors.end(), serves)) anchors.push_back(ladder[i]);
  }
  return anchors.empty() ? Values{0} : anchors;
}

}  // namespace tailshift
