#pragma once

// Proposals that look for the tail before anything is known of it.

#include "tailshift/proposal/proposal.hpp"
#include "tailshift/stage/settings.hpp"

namespace tailshift {

/// The model's distribution, with this standard deviation in the dimensions of the frame's radius.
Component widened(const Frame& frame, double share, double width);

/// How many standard deviations out the farthest level lies. A threshold gives no hint.
double expected_depth(const Settings& settings);

/// The model's distribution, and wider copies of it that reach `depth` in any direction.
Proposal scouts(std::size_t dim, double depth);

/// The model's distribution along the `known` directions. In the others, two at least, it is so
/// wide that a fifth of it falls in any half space at `depth`.
Proposal search(const Matrix& known, double depth);

/// Moves one variable at a time, up or down, to about `depth` and beyond. A scout is far out in
/// every direction, so in many dimensions its weight is too small to show a region. A probe's is
/// not. With `units` null, the variables are the coordinates.
Proposal probes(std::size_t dim, const std::shared_ptr<const Matrix>& units, bool both_ways,
                double depth);

}  // namespace tailshift
