#pragma once

#include "numeric/values.hpp"
#include "tailshift/numeric/matrix.hpp"

namespace tailshift {

/// Shares out the samples among some distributions, so as to minimize the estimated second moment
/// of the weighted target. That is a convex problem (He and Owen, 2014).
class Allocator {
 public:
  explicit Allocator(std::size_t distributions) : ratios_(distributions) {}

  /// Adds samples to judge by. A sample's cost is its term in the second moment under the model.
  /// `ratios` has each distribution's density over the model's, at each of them.
  void add(const Values& costs, const std::vector<Values>& ratios);

  /// Counts a distribution's samples as so many each.
  void favour(std::size_t distribution, double factor) { scale(ratios_[distribution], factor); }

  /// The density of the blend over the model's, at each sample.
  Values blend(const Values& shares) const;
  double second_moment(const Values& shares) const;
  /// The best shares. One that starts at 0 stays there.
  Values minimize(Values start) const;
  /// The best shares, with 0 for each distribution that lowers the second moment by less than the
  /// fraction `worthwhile`. The last distribution always stays.
  Values sparse_shares(double worthwhile) const;

 private:
  Values costs_;
  std::vector<Values> ratios_;
};

}  // namespace tailshift
