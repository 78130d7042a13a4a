#pragma once

#include <memory>

#include "tailshift/numeric/matrix.hpp"
#include "tailshift/stage/settings.hpp"

namespace tailshift {

/// The model's own variables, in which a loss tends to be simpler than in principal components.
struct Variables {
  explicit Variables(const Settings& settings);

  std::size_t count() const { return units ? units->rows() : dim; }
  /// The standardized variables at some points.
  Matrix at(const Matrix& z) const { return units ? units->times(z) : z; }

  std::size_t dim;
  /// A unit vector in z for each variable. Null if the variables are the coordinates.
  std::shared_ptr<const Matrix> units;
  /// Independent coordinates that lie nearest to the variables, in their order. Null if those are
  /// the coordinates, or if the variables are singular.
  std::shared_ptr<const Matrix> basis;
};

}  // namespace tailshift
