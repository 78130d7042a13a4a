#pragma once

#include "credit/tiles.hpp"
#include "tailshift/estimates/estimates.hpp"

namespace tailshift {

/// The weighted sums of the smoothing kernel times the powers 0 to 4 of the distance.
using KernelMoments = std::array<double, 5>;
using Triple = std::array<double, 3>;

/// The weighted least-squares fit of a parabola in the distance from a quantile. Where the samples
/// cannot tell a parabola, it is that of a line or of a constant.
class LocalFit {
 public:
  explicit LocalFit(const KernelMoments& moments);

  /// The coefficients, from the sums of the kernel times the response times the powers 0 to 2.
  Triple solve(const Triple& sums) const;

 private:
  std::array<Triple, 3> inverse_{};
};

/// The losses at and around one level's quantile.
struct Vicinity {
  Vicinity(const Estimates& estimates, double alpha);
  /// Of another atom that the quantile could be at.
  Vicinity(const Vicinity& level, const Estimates& estimates, double loss);

  /// For losses that are multiplied by `scale`.
  Window window(double scale, double expected_loss) const;
  /// How much of a sample counts toward the tail.
  double share(double loss) const;

  double sign;
  double probability;  ///< of the tail
  Estimate quantile;
  Estimate shortfall;
  double tail_error = 0;  ///< the relative standard error of the weight beyond the quantile
  Cell at{};
  double centre = 0;
  /// The atom at the quantile counts just enough to make up the tail's probability.
  double atom_share = 0;
  /// Of the smoothing kernel, or 0 if the atom has samples enough to be taken alone.
  double half_width = 0;
  /// Other atoms that the quantile could be at. None if it is smoothed over many.
  Values rivals;
  KernelMoments stored{};  ///< per sample, of those that the run keeps one by one
};

}  // namespace tailshift
