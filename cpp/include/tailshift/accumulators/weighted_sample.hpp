#pragma once

#include <limits>
#include <string>
#include <string_view>
#include <vector>

#include "tailshift/accumulators/accumulator.hpp"

namespace tailshift {

/// Keeps every sample, in the order added, and answers exactly in linear time.
class WeightedSample final : public Accumulator {
 public:
  /// Null `weights` means ones.
  void add(const double* values, const double* weights, std::size_t n);
  /// Appends the samples of `other`, which may be this object.
  void merge(const WeightedSample& other);
  void reserve(std::size_t n);

  const std::vector<double>& values() const { return values_; }
  const std::vector<double>& weights() const { return weights_; }

  std::string to_bytes() const;
  static WeightedSample from_bytes(std::string_view bytes);

 private:
  std::optional<Cell> crossing(bool from_right, const detail::Natural& units) const override;
  detail::Moments moments(double low, double high) const override;

  std::vector<double> values_;
  std::vector<double> weights_;
  double low_ = std::numeric_limits<double>::infinity();    ///< the smallest value
  double high_ = -std::numeric_limits<double>::infinity();  ///< the largest value
};

}  // namespace tailshift
