#include "tailshift/proposal/frame.hpp"

#include "numeric/values.hpp"

namespace tailshift {
namespace {

/// log(sqrt(2 pi) x^x exp(-x) / Gamma(x)) by Stirling's series; std::lgamma writes to a global.
double log_gamma_ratio(double x) {
  double product = 1;
  double y = x;
  while (y < 20) product *= y++;
  const double series = (1.0 / 12 - (1.0 / 360 - 1 / (1260 * y * y)) / (y * y)) / y;
  return (x * log_of(x) - (y - 0.5) * log_of(y)) + (y - x) - series + log_of(product);
}

}  // namespace

Frame::Frame(Matrix directions) : directions_(std::move(directions)) {
  if (!has_radius()) return;
  spread_ = std::sqrt(2 / (9 * real(rest())));
  centre_ = 1 - square(spread_);
  log_normalizer_ = log_gamma_ratio(real(rest()) / 2) + log_of(3 * spread_);
}

double Frame::radius_feature(double mean_square) const {
  return (std::cbrt(mean_square) - centre_) / spread_;
}

Matrix Frame::features(const Matrix& z) const {
  Matrix found = directions_.times(z);
  if (!has_radius()) return found;
  Values radius = z.column_squares();
  add_scaled(-1, found.column_squares(), radius);
  for (double& value : radius) value = std::max(value / real(rest()), 1e-300);
  radius = log_of(std::move(radius));
  scale(radius, 1.0 / 3);
  radius = exp_of(std::move(radius));
  for (double& value : radius) value = (value - centre_) / spread_;
  found.append_row(radius.data());
  return found;
}

void Frame::impose(const Matrix& features, Matrix& z) const {
  // z becomes stretch * (z - U' U z) + U' features, in as few passes over it as will do.
  const std::size_t count = z.columns();
  Matrix along = directions_.times(z);
  Values stretch(count, rest() == 0 ? 0 : 1);
  if (has_radius()) {
    stretch = z.column_squares();
    add_scaled(-1, along.column_squares(), stretch);
    const double* radius = features[directions_.rows()];
    for (std::size_t i = 0; i < count; ++i) {
      const double root = std::abs(centre_ + spread_ * radius[i]);
      stretch[i] = std::sqrt(real(rest()) * root * root * root / std::max(stretch[i], 1e-14));
    }
  }
  for (std::size_t row = 0; row < along.rows(); ++row) {
    for (std::size_t i = 0; i < count; ++i) {
      along[row][i] = features[row][i] - stretch[i] * along[row][i];
    }
  }
  for (std::size_t row = 0; row < z.rows(); ++row) {
    kernels().multiply(stretch.data(), z[row], count);
  }
  z.add_transposed_product(1, directions_, along);
}

Values Frame::log_density(const Matrix& features) const {
  Values result(features.columns());
  const std::size_t along = directions_.rows();
  kernels().add_distances(Values(along, -0.5).data(), Values(along).data(), along, features[0],
                          result.data(), result.size());
  if (!has_radius()) return result;
  Values roots(result.size(), centre_);
  kernels().add_scaled(spread_, features[directions_.rows()], roots.data(), roots.size());
  const Values logs = log_of(roots);
  const double half = real(rest()) / 2;
  for (std::size_t i = 0; i < result.size(); ++i) {
    const double y = roots[i];
    result[i] +=
        y > 0 ? log_normalizer_ + (3 * half - 1) * logs[i] - half * (y * y * y - 1) : -HUGE_VAL;
  }
  return result;
}

}  // namespace tailshift
