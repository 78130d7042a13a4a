#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "tailshift/sampler/sampler.hpp"

namespace tailshift {

/// Throws std::invalid_argument unless a counted sample, drawn again, has the weight and the loss
/// that the run stored. Past the samples that the run keeps one by one, there is nothing to check.
void check_redrawn(const Sampler& run, std::uint64_t sample, double weight,
                   std::optional<double> loss = {});

/// The coordinates of counted samples, one column each, which must be in increasing order and among
/// those that the run keeps one by one.
Matrix redraw(const Sampler& run, const std::vector<std::size_t>& samples);

/// E[z | the loss is at or beyond `loss`], from the leading samples of the run.
std::vector<double> tail_centre(const Sampler& run, Estimator side, double loss);

}  // namespace tailshift
