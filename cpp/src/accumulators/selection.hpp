#pragma once

#include <optional>

#include "tailshift/accumulators/estimator.hpp"
#include "tailshift/accumulators/fixed_point.hpp"

namespace tailshift::detail {

/// Unsorted samples whose values all lie in [low, high].
struct SampleView {
  const double* values;
  const double* weights;
  std::size_t size;
  double low;
  double high;
};

/// Sums over the samples with values in [low, high].
Moments moments_between(const SampleView& samples, double low, double high);

/// The first value from one end at which the running weight is at least `units` (positive).
/// Exact, in linear time.
std::optional<Cell> select(const SampleView& samples, bool from_right, const Natural& units);

}  // namespace tailshift::detail
