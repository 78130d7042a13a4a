#pragma once

#include "numeric/linear.hpp"
#include "tuning/constants.hpp"

namespace tailshift {

/// Shares out the samples among some distributions, so as to minimize the estimated second moment
/// of the weighted target. That is a convex problem (He and Owen, 2014).
struct Allocator {
  Values costs;   ///< each sample's term in the second moment under the model
  Matrix ratios;  ///< a row for each distribution: its density over the model's, at each sample

  /// The model's density over the blend's, at each sample.
  Values weights(const Values& shares) const {
    return mapped(ratios.combine_rows(shares.data()), [](double x) { return 1 / (x + 1e-100); });
  }

  /// The second moment under one distribution, beside a little of the model.
  double alone(std::size_t which) const {
    const auto weight = [](double ratio) { return 1 / (ratio + constants::contest::kPlainShare); };
    return dot(costs, mapped(row_of(ratios, which), weight));
  }

  /// At the optimum every share has the same slope, so each step scales a share by its own.
  Values best_shares() const {
    Values shares = normalized(Values(ratios.rows(), 1));
    for (int step = 0; step < constants::contest::kAllocatorSteps; ++step) {
      const Values own = weights(shares);
      const Values slopes = ratios.times(multiplied(multiplied(costs, own), own).data());
      const Values next = multiplied(mapped(slopes, [](double x) { return std::sqrt(x); }), shares);
      if (sum(next) > 0 && all_finite(next)) shares = normalized(next);
    }
    return shares;
  }
};

}  // namespace tailshift
