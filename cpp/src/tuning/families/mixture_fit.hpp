#pragma once

#include "numeric/values.hpp"
#include "tailshift/proposal/mixture.hpp"

namespace tailshift {

/// Normal components for weighted points, as many as the points give evidence for. Whatever is
/// uncertain shrinks toward the standard normal. The weights add up to 1; `size` is the effective
/// number of points behind them.
Mixture fit_mixture(const Matrix& points, const Values& weights, double size);

}  // namespace tailshift
