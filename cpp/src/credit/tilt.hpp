#pragma once

#include <array>

#include "credit/layout.hpp"
#include "tailshift/random/replicates.hpp"

namespace tailshift {

/// Sixteen odds ratios are multiplied before their powers of two are set aside.
inline constexpr double kLargestLogOdds = 40;

/// A tilt of a credit book's default probabilities, for 16 scenarios at a time: which part each
/// draws from, and its likelihood ratio against the mixture of all parts.
class CreditTilt {
 public:
  CreditTilt(const CreditLayout& book, const Tilt& tilt);

  std::size_t parts() const { return tilt_.parts(); }
  Twists twists(std::size_t tile, const float* tails) const {
    return {parts(), &odds_[tile * kTile], &narrow_odds_[tile * kTile], slots_, tails};
  }
  /// Picks the parts for the scenarios from `sample` on. `log_mgf` is theirs, [part][lane].
  void choose(Values log_mgf, std::uint64_t seed, std::uint64_t sample);
  /// Per lane, or -1 for no part.
  const float* chosen() const { return chosen_.data(); }
  /// Of the defaults drawn after `choose`, a bit per lane in each slot.
  std::array<double, kLanes> log_weight(const std::uint16_t* defaults) const;

 private:
  Values share_toward(const Goal& goal, Values& log_bound) const;
  void share_among_goals(double total);

  const Tilt& tilt_;
  std::size_t slots_;
  std::vector<std::int64_t> exponents_;  ///< log odds ratios, by part and by slot
  Values odds_;
  std::vector<float> narrow_odds_;
  Values log_mgf_;
  Values shares_;  ///< [part][lane], and a last row for the model's own distribution
  std::array<float, kLanes> chosen_{};
};

}  // namespace tailshift
