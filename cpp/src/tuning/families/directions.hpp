#pragma once

#include <optional>

#include "tailshift/base/poll.hpp"
#include "tuning/families/walls.hpp"

namespace tailshift {

/// Unit vectors toward the separate regions that a proposal aims at.
std::vector<Values> regions_of(const Shared& offer);

struct Directions {
  Matrix directions;
  bool convincing;  ///< whether each region's loss follows its gradient closely
  /// If the loss seems to have one more region: the directions that it is not along.
  std::optional<Matrix> search_beside;
  Matrix strays;  ///< where scouts met the tail away from its known regions
  std::vector<Wall> walls;
};

/// Orthonormal directions along which the tail differs from the model's distribution.
///
/// An error e in a shift multiplies the variance by exp(|e|^2), so a direction is taken only on
/// evidence. `last` is the proposal of the pool's latest stage. `points` and `weights` are the
/// tail's.
Directions find_directions(const Pool& pool, const Shared& last, const Aim& aim,
                           const Matrix& points, const Values& weights, const Poll& poll);

}  // namespace tailshift
