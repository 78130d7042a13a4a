#include "proposal/pair.hpp"

namespace tailshift {

Pair::Pair(std::size_t lag, double ratio)
    : lag_(lag), ratio_(ratio), first_(1 / std::sqrt(1 + square(ratio))), second_(ratio * first_) {
  require(lag > 0 && first_ > 0, "a pair needs two coordinates, and a finite ratio");
}

Matrix Pair::along(const Matrix& z) const {
  Matrix found(z.rows() - lag_, z.columns());
  const std::size_t size = found.rows() * found.columns();
  kernels().add_scaled(first_, z[0], found[0], size);
  kernels().add_scaled(second_, z[lag_], found[0], size);
  return found;
}

void Pair::set(Matrix& z, std::size_t point, std::size_t place, double value) const {
  const double step = value - first_ * z[place][point] - second_ * z[place + lag_][point];
  z[place][point] += step * first_;
  z[place + lag_][point] += step * second_;
}

Values Pair::combine(const Values& coefficients) const {
  Values found(coefficients.size() + lag_);
  kernels().add_scaled(first_, coefficients.data(), found.data(), coefficients.size());
  kernels().add_scaled(second_, coefficients.data(), found.data() + lag_, coefficients.size());
  return found;
}

void Pair::save(ByteWriter& out) const {
  out.u64(lag_);
  out.f64(ratio_);
}

Pair Pair::load(ByteReader& in, std::size_t dim) {
  const std::uint64_t lag = in.u64();
  in.require(lag < dim, "a pair's coordinates are too far apart");
  return {lag, in.f64()};
}

}  // namespace tailshift
