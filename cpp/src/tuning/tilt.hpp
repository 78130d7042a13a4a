#pragma once

#include "tailshift/sampler/sampler.hpp"
#include "tuning/aim.hpp"

namespace tailshift {

/// What carries the model's own noise to the targets, where the model finds that it pays.
Tilt choose_tilt(const Model& model, const Pool& pool, const Aim& aim, double samples,
                 const Poll& poll);

}  // namespace tailshift
