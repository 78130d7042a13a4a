#pragma once

#include <cstddef>

namespace tailshift {

double normal_cdf(double x);
/// Infinite at 0 and 1.
double normal_quantile(double probability);
/// The t with P(|T| <= t) = confidence, for Student's T.
double student_critical_value(double confidence, std::size_t degrees);

}  // namespace tailshift
