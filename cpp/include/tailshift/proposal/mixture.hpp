#pragma once

#include <vector>

#include "tailshift/numeric/matrix.hpp"

namespace tailshift {

/// One normal distribution of a mixture.
struct Component {
  double share = 1;
  std::vector<double> mean;
  Matrix axes;                 ///< orthonormal rows, the one that matters most first
  std::vector<double> scales;  ///< the standard deviation along each axis

  static Component round(double share, std::vector<double> mean, double scale);
  /// Moves the mean to `point`, but hardly at all across a narrow axis, where it is well known.
  void move_toward(std::vector<double> point);
  /// log(share * density) at each point, without the powers of 2 pi.
  std::vector<double> log_density(const Matrix& points) const;
};

using Mixture = std::vector<Component>;

/// The log density at each point, without the powers of 2 pi. If asked, also each component's
/// share of it.
std::vector<double> log_density(const Mixture& mixture, const Matrix& points,
                                std::vector<std::vector<double>>* responsibilities = nullptr);

}  // namespace tailshift
