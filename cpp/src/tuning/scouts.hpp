#pragma once

// Proposals that look for the tail before anything is known of it.

#include "tailshift/proposal/proposal.hpp"
#include "tailshift/sampler/settings.hpp"

namespace tailshift {

/// How many standard deviations out the farthest level lies. A threshold gives no hint.
double expected_depth(const Settings& settings);

/// The model's distribution, and wider copies of it that reach `depth` in any direction.
Proposal scouts(std::size_t dim, double depth);

/// Unit vectors along which one of the model's own variables moves. None if there are too many.
Matrix probe_directions(const Settings& settings);

/// Moves one variable at a time past `depth`, up and down. A scout is far out in every direction,
/// so in many dimensions its weight is too small to show a region. A probe's is not.
Proposal probes(const Matrix& directions, double depth);

}  // namespace tailshift
