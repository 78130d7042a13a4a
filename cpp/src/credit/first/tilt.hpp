#pragma once

#include <array>

#include "credit/conditions.hpp"
#include "credit/layout.hpp"

namespace tailshift {

/// How Scheme::first draws defaults under a tilt, 16 scenarios at a time. Each scenario draws from
/// one part, and is weighed against the mixture of all. Stored runs depend on every bit of it.
class FirstTilt {
 public:
  FirstTilt(const CreditLayout& book, const Tilt& tilt);

  /// Writes a bit per lane for each slot, and returns the log likelihood ratios.
  PerLane draw(Conditions& given, const Turn& turn, std::uint16_t* defaults);
  /// Over the parts that the last draw could have picked.
  PerLane mean_twist() const;

 private:
  std::size_t parts() const { return tilt_.parts(); }
  /// Picks the parts for the scenarios from `sample` on. `log_mgf` is theirs, [part][lane].
  void choose(Values log_mgf, std::uint64_t seed, std::uint64_t sample);
  PerLane log_weight(const std::uint16_t* defaults) const;
  Values share_toward(const Goal& goal, Values& log_bound) const;
  void share_among_goals(double total);

  const Tiles& tiles_;
  const Tilt& tilt_;
  std::size_t slots_;
  KeptTails tails_;
  std::vector<std::int64_t> exponents_;  ///< log odds ratios, by part and by slot
  Values odds_;
  std::vector<float> narrow_odds_;
  Values log_mgf_;
  Values shares_;  ///< [part][lane], and a last row for the model's own distribution
  std::array<float, kLanes> chosen_{};
};

}  // namespace tailshift
