#pragma once

#include <optional>

#include "numeric.hpp"
#include "tailshift/matrix.hpp"

namespace tailshift {

struct Direction {
  Values unit;
  double error;  ///< the expected squared distance from the true one
};

/// The direction in which the loss grows across some points, if there is evidence of one.
///
/// It fits loss = h(b . z + c |z|^2) for an unknown increasing h. Only the ranks of the losses
/// enter, so scale, offset, heavy tails and steps do not matter, and no weights are needed.
std::optional<Direction> fit_gradient(Matrix points, const Values& losses);

}  // namespace tailshift
