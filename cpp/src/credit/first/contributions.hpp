#pragma once

#include "credit/layout.hpp"
#include "tailshift/credit/contributions.hpp"

namespace tailshift {

/// Each group's mean loss over the samples in the tail. Runs of Scheme::first keep this estimator,
/// so that a stored result goes on giving the numbers that it gave.
Contributions plain_contributions(const Sampler& run, const CreditLayout& book, double alpha,
                                  const Indices& group, unsigned threads, const Poll& poll);

}  // namespace tailshift
