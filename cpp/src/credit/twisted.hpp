#pragma once

#include "credit/pools.hpp"

namespace tailshift {

/// Draws some of a book's members under a mixture of exponential twists, 16 scenarios at a time.
/// It draws several candidate outcomes for each scenario, and keeps one.
class TwistedDraw {
 public:
  struct Plan {
    Indices members;  ///< in ascending order
    Values sizes;     ///< [member][step]: a twist multiplies the odds past it by exp(twist * size)
    Values twists;
    std::vector<TwistAim> aims;
    double untwisted;  ///< the least share of scenarios with no twist
    std::size_t candidates;
    std::uint32_t source;  ///< from 1 to 14, and another for each of a book's draws
  };

  TwistedDraw(const CreditLayout& book, Plan plan);
  TwistedDraw(const TwistedDraw&) = delete;
  TwistedDraw& operator=(const TwistedDraw&) = delete;

  const Indices& members() const { return plan_.members; }
  std::size_t candidates() const { return plan_.candidates; }

  /// `others` is the loss so far. The pools are the same in all candidates, so they go straight to
  /// the outcome and the units.
  void draw(const Conditions& given, const Turn& turn, const PerLane& others, Outcome& outcome,
            Units& units);
  /// Turns from the candidates that were kept to the same one in each lane.
  void show(std::size_t candidate);
  /// Adds the single obligors' amounts, which the book has in `fixed` or in `mean_units`.
  void add_amounts(bool mean, Units& units) const;
  void write(Outcome& outcome) const;
  const std::array<float, kLanes>& weight() const { return weight_; }
  /// Over the parts that the last draw could have picked.
  PerLane mean_twist() const;

 private:
  void tabulate();
  Twists twists_of(const Conditions& given, std::size_t tile, bool again);
  void add_pool_cumulants();
  void draw_pools(const Turn& turn, const float* part, Outcome& outcome, Units& units);
  void keep(const std::array<float, kLanes>& kept);

  const CreditLayout& book_;
  Plan plan_;
  Indices slots_;  ///< the members that are single obligors
  Tiles tiles_;
  KeptTails tails_;
  PoolDraw pools_;
  /// Sizes are whole multiples of this, so that the kernels sum them exactly.
  double quantum_ = 1;
  // Per step and slot of `tiles_`.
  std::vector<std::int32_t> sizes_;
  std::vector<std::int64_t> fixed_;
  std::vector<std::int64_t> mean_units_;
  std::vector<std::uint16_t> taken_;
  // The same for each twist, and for each candidate.
  Values odds_;
  std::vector<float> narrow_odds_;
  std::vector<std::uint16_t> drawn_;
  Values pool_sizes_;
  Values pool_odds_;  ///< [twist][pool]
  // Rows of 16 lanes.
  Values log_mgf_;
  Values totals_;
  Values scratch_;
  std::vector<float> shares_;
  std::vector<float> weights_;
  std::array<float, kLanes> weight_{};
};

}  // namespace tailshift
