#pragma once

#include <vector>

#include "tailshift/accumulators/estimator.hpp"
#include "tailshift/accumulators/weighted_sample.hpp"

namespace tailshift {

/// What the outermost samples say about the losses that lie beyond them all. Both fields are 0
/// unless the tail looks like a power law.
struct TailShape {
  /// Whether the tail cannot be told from one that has no mean.
  bool may_lack_mean = false;
  /// Weight times distance of one sample so far out that most runs miss it. A sum over a heavy
  /// tail is mostly too low for lack of that sample, and its spread is too small with it.
  double unseen_excess = 0;
};

/// Fits a generalized Pareto distribution to the largest values of sign * loss (Pickands, 1975).
TailShape tail_shape(const WeightedSample& samples, double sign);
/// The same for a sketch of `count` samples, whose cells are in increasing order.
TailShape tail_shape(const std::vector<Cell>& cells, double count, double sign);

}  // namespace tailshift
