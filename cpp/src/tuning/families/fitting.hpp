#pragma once

// The statistical fits that several families share. An error e in a shift multiplies the variance
// by exp(|e|^2), so each shrinks whatever the samples do not show clearly.

#include <optional>

#include "numeric/linear.hpp"
#include "tailshift/base/poll.hpp"
#include "tailshift/proposal/mixture.hpp"
#include "tuning/constants.hpp"

namespace tailshift {

struct RankFit {
  Values coefficients;
  Values scores;  ///< the losses' normal scores, standardized
  Values residuals;
  double noise;         ///< their share of the variance
  double variance = 0;  ///< of a coefficient
};

/// Fits loss = h(coefficients . features) for an unknown increasing h. Only the ranks of the losses
/// enter, so scale, heavy tails and steps do not matter. With `as_given`, h is taken to be linear
/// if the losses are close to normal.
std::optional<RankFit> fit_ranks(Matrix features, const Values& losses, bool as_given,
                                 const Poll& poll);

/// Normal components for weighted points, as many as the points give evidence for. The weights add
/// up to 1.
Mixture fit_mixture(const Matrix& points, const Values& weights);

/// Axes in order, from the one that moves most. The first get the best stratified uniforms.
Indices by_movement(const Values& shifts, const Values& scales);

using Partition = std::vector<Indices>;

/// Runs of variables that look alike, by binary segmentation (Scott and Knott, 1974). A run may
/// take every second or third variable and so on, as when each step of a path has several. Each
/// score has an entry for each variable, with a standard error of 1.
Partition group_alike(const std::vector<Values>& scores);

/// Each value is pulled toward its group's mean, and that toward 0, as far as the error warrants.
Values smoothed(Values values, double error, const Partition& groups);

}  // namespace tailshift
