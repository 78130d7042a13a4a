#pragma once

// Proposals that look for the tail before anything is known of it.

#include "tailshift/model/model.hpp"
#include "tuning/variables.hpp"

namespace tailshift {

/// How many standard deviations out the farthest level lies. A threshold gives no hint.
double expected_depth(const Settings& settings);

/// The model's distribution, and wider copies of it that reach the level in any direction. They
/// look farther out after each stage that has found nothing.
Proposal scouts(const Settings& settings, std::size_t stages);

/// Moves one variable at a time to the level and beyond. A scout is far out in every direction, so
/// in many dimensions its weight is too small to show a region. A probe's is not. If `size` probes
/// are too few for all the variables, they make the moves that the model points to.
Proposal probes(const Settings& settings, const Variables& variables, const Model* model,
                std::uint64_t size);

}  // namespace tailshift
