#include "tailshift/accumulators/weighted_sample.hpp"

#include <algorithm>

#include "selection.hpp"
#include "tailshift/bytes.hpp"

namespace tailshift {

void WeightedSample::add(const double* values, const double* weights, std::size_t n) {
  const bool ones = check(values, weights, n);
  const std::size_t size = values_.size();
  // The arguments may point into this object, so its old storage has to outlive the copying.
  WeightedSample old;
  if (size + n > std::min(values_.capacity(), weights_.capacity())) {
    old.reserve(std::max(size + n, 2 * size));
    old.values_.assign(values_.begin(), values_.end());
    old.weights_.assign(weights_.begin(), weights_.end());
    values_.swap(old.values_);
    weights_.swap(old.weights_);
  }
  values_.resize(size + n);
  weights_.resize(size + n, 1.0);
  if (weights != nullptr) std::copy_n(weights, n, weights_.data() + size);
  double low = low_;
  double high = high_;
  for (std::size_t i = 0; i < n; ++i) {
    const double value = values[i] + 0.0;  // -0.0 becomes 0.0
    values_[size + i] = value;
    low = std::min(low, value);
    high = std::max(high, value);
  }
  low_ = low;
  high_ = high;
  record(n, ones);
}

void WeightedSample::merge(const WeightedSample& other) {
  add(other.values_.data(), other.weights_.data(), other.values_.size());
}

void WeightedSample::reserve(std::size_t n) {
  values_.reserve(n);
  weights_.reserve(n);
}

std::optional<Cell> WeightedSample::crossing(bool from_right, const detail::Natural& units) const {
  return detail::select({values_.data(), weights_.data(), values_.size(), low_, high_}, from_right,
                        units);
}

detail::Moments WeightedSample::moments(double low, double high) const {
  return detail::moments_between({values_.data(), weights_.data(), values_.size(), low_, high_},
                                 low, high);
}

// Tag "TSWS", version 1:  | list of f64: values | list of f64: weights |

std::string WeightedSample::to_bytes() const {
  ByteWriter writer("TSWS", 1);
  writer.f64s(values_);
  writer.f64s(weights_);
  return writer.finish();
}

WeightedSample WeightedSample::from_bytes(std::string_view bytes) {
  ByteReader reader(bytes, "TSWS", 1, "WeightedSample");
  const std::vector<double> values = reader.f64s();
  const std::vector<double> weights = reader.f64s();
  reader.require(values.size() == weights.size(), "values and weights differ in number");
  reader.finish();
  WeightedSample sample;
  sample.add(values.data(), weights.data(), values.size());
  return sample;
}

}  // namespace tailshift
