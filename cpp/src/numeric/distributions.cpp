#include "tailshift/numeric/distributions.hpp"

#include <cmath>

#include "kernels/kernels.hpp"

namespace tailshift {
namespace {

constexpr double kHalfPi = 1.5707963267948966;

/// P(|T| <= sqrt(degrees) tan(angle)), a finite series for whole degrees of freedom.
double student_within(double angle, std::size_t degrees) {
  const double cosine = std::cos(angle);
  const bool odd = degrees % 2 == 1;
  double term = odd ? cosine : 1;
  double sum = 0;
  for (std::size_t k = odd ? 3 : 2; k <= degrees; k += 2) {
    sum += term;
    term *= cosine * cosine * static_cast<double>(k - 1) / static_cast<double>(k);
  }
  return odd ? (angle + std::sin(angle) * sum) / kHalfPi : std::sin(angle) * sum;
}

}  // namespace

double normal_cdf(double x) {
  kernels().normal_cdf(&x, 1);
  return x;
}

double normal_quantile(double probability) {
  if (probability <= 0 || probability >= 1) return probability <= 0 ? -HUGE_VAL : HUGE_VAL;
  kernels().normal_quantile(&probability, 1);
  return probability;
}

double student_critical_value(double confidence, std::size_t degrees) {
  double low = 0;
  double high = kHalfPi;
  for (int step = 0; step < 55; ++step) {
    const double middle = (low + high) / 2;
    (student_within(middle, degrees) < confidence ? low : high) = middle;
  }
  return std::sqrt(static_cast<double>(degrees)) * std::tan(high);
}

}  // namespace tailshift
