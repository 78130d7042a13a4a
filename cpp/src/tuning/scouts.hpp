#pragma once

// Proposals that look for the tail before anything is known of it.

#include "tailshift/proposal/proposal.hpp"
#include "tailshift/stage/settings.hpp"

namespace tailshift {

/// How many standard deviations out the farthest level lies. A threshold gives no hint.
double expected_depth(const Settings& settings);

/// The model's distribution, and wider copies of it that reach `depth` in any direction.
Proposal scouts(std::size_t dim, double depth);

/// The model's distribution along the `known` directions. In the others, two at least, it is so
/// wide that a fifth of it falls in any half space at `depth`.
Proposal search(const Matrix& known, double depth);

/// Unit vectors that move one of the model's own variables up or down. None if there are too many.
Matrix every_move(const Settings& settings);

/// Makes one of these moves at a time. A scout is far out in every direction, so in many dimensions
/// its weight is too small to show a region. A probe's is not.
Proposal probes(const Matrix& moves, double distance);

}  // namespace tailshift
