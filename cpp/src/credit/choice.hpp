#pragma once

#include "credit/tilt.hpp"

namespace tailshift {

/// The tilt that promises a given accuracy in these tails soonest, in a run of so many samples.
CreditTilt choose_credit_tilt(const CreditLayout& book, const std::vector<TailSample>& tails,
                              double samples, const Poll& poll);

}  // namespace tailshift
