#pragma once

#include <cstdint>
#include <vector>

#include "tailshift/credit/portfolio.hpp"
#include "tailshift/sampler/sampler.hpp"

namespace tailshift {

enum class RiskMeasure : std::uint8_t { expected_shortfall, quantile };

/// Parts of a risk measure, which add up to it.
struct Contributions {
  std::vector<double> value;
  std::vector<double> standard_error;
};

/// E[loss of each group | tail], by replaying the run's scenarios from their counters. `group` has
/// one entry per loan.
Contributions shortfall_contributions(const Sampler& run, const CreditPortfolio& portfolio,
                                      double alpha, const std::vector<std::size_t>& group,
                                      unsigned threads = 1, const Poll& poll = {});

/// Contributions for every level, measure and grouping, in that nesting, from one replay. Those to
/// a quantile are E[loss of each group | the loss is at the quantile].
std::vector<Contributions> contributions_of(const Sampler& run, const CreditPortfolio& portfolio,
                                            const std::vector<double>& levels,
                                            const std::vector<RiskMeasure>& measures,
                                            const std::vector<std::vector<std::size_t>>& groupings,
                                            unsigned threads = 1, const Poll& poll = {});

}  // namespace tailshift
