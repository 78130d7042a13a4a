#pragma once

#include <cstdint>

namespace tailshift {

/// The weighted distribution functions of Egloff and Leippold, section 4.3.
enum class Estimator : std::uint8_t {
  right,            ///< (4.29): 1 - (weight above y) / nu
  left,             ///< (4.28): (weight at or below y) / nu
  self_normalized,  ///< (4.26): (weight at or below y) / (total weight * nu)
};

/// Samples whose values an accumulator cannot tell apart.
struct Cell {
  double low;       ///< the smallest value
  double high;      ///< the largest value
  double mean;      ///< the weighted mean of the values
  double weight;    ///< the sum of the weights
  double heft = 0;  ///< in a sketch: the sum of the squared weights, over `weight`
};

}  // namespace tailshift
