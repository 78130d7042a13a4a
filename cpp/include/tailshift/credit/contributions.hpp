#pragma once

#include <cstdint>
#include <vector>

#include "tailshift/credit/portfolio.hpp"
#include "tailshift/sampler/sampler.hpp"

namespace tailshift {

/// Parts of expected shortfall, which add up to it.
struct Contributions {
  std::vector<double> value;
  std::vector<double> standard_error;
};

/// E[loss of each group | tail], by replaying the run's scenarios from their counters. `group` has
/// one entry per loan.
Contributions shortfall_contributions(const Sampler& run, const CreditPortfolio& portfolio,
                                      double alpha, const std::vector<std::size_t>& group,
                                      unsigned threads = 1, const Poll& poll = {});

}  // namespace tailshift
