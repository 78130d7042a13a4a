#include "tailshift/accumulators/weighted_sample.hpp"

#include <algorithm>
#include <utility>

#include "selection.hpp"
#include "tailshift/base/buffer.hpp"
#include "tailshift/base/bytes.hpp"

namespace tailshift {
namespace {

std::vector<double> with_capacity(const std::vector<double>& items, std::size_t capacity) {
  std::vector<double> copy;
  copy.reserve(capacity);
  detail::prefer_huge_pages(copy.data(), capacity * sizeof(double));
  copy.assign(items.begin(), items.end());
  return copy;
}

}  // namespace

void WeightedSample::add(const double* values, const double* weights, std::size_t n) {
  const bool ones = check(values, weights, n);
  const std::size_t size = values_.size();
  // The arguments may point into this object, so its old storage has to outlive the copying.
  std::vector<double> old_values;
  std::vector<double> old_weights;
  if (size + n > std::min(values_.capacity(), weights_.capacity())) {
    const std::size_t capacity = std::max(size + n, 2 * size);
    old_values = std::exchange(values_, with_capacity(values_, capacity));
    old_weights = std::exchange(weights_, with_capacity(weights_, capacity));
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
  if (n > values_.capacity()) values_ = with_capacity(values_, n);
  if (n > weights_.capacity()) weights_ = with_capacity(weights_, n);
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
