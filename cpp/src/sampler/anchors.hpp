#pragma once

#include "numeric/values.hpp"
#include "tailshift/accumulators/tally.hpp"
#include "tailshift/stage/settings.hpp"

namespace tailshift {

/// Where a long run's sketches must be finest: at its answers as they stand, and wherever else the
/// losses crowd together far from those.
Values choose_anchors(const Tally& tally, const Settings& settings);

}  // namespace tailshift
