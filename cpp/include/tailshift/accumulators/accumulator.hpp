#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>

#include "tailshift/accumulators/estimator.hpp"
#include "tailshift/accumulators/fixed_point.hpp"

namespace tailshift {

/// The estimators, shared by WeightedSample and WeightedSketch. Sums and comparisons are exact.
/// Bad input throws std::invalid_argument and changes nothing. Const methods keep no cache.
class Accumulator {
 public:
  virtual ~Accumulator() = default;

  /// The number of samples, those of weight zero included.
  std::uint64_t count() const { return count_; }
  /// Whether every weight is 1.
  bool unweighted() const { return unweighted_; }

  /// inf{y : F(y) >= alpha}, with alpha read as its shortest decimal: 0.9 is 9/10.
  /// `nu` is the paper's nu(n): by default n, or 1 for the self-normalized estimator.
  double quantile(double alpha, Estimator estimator, std::optional<double> nu = {}) const;
  /// F(y), which leaves [0, 1] where the weights do not sum to nu.
  double distribution(double y, Estimator estimator, std::optional<double> nu = {}) const;
  /// right: the cell of inf{y : weight above y <= mass}.
  /// left: the cell of inf{y : weight at or below y >= mass}.
  /// Nothing when that is not finite. A cell always has positive weight.
  std::optional<Cell> locate(Estimator side, double mass) const;

  /// v_alpha of (4.35): the variance of w * 1{Y > q} for the right estimator, or else of
  /// w * 1{Y <= q}. The self-normalized estimator scales the weights to mean 1.
  double event_variance(double alpha, Estimator estimator) const;
  /// v of (4.35): the variance of the weights, scaled to mean 1.
  double weight_variance() const;

 protected:
  Accumulator() = default;
  Accumulator(const Accumulator&) = default;
  Accumulator& operator=(const Accumulator&) = default;

  /// Checks new samples, and returns whether all their weights are 1.
  bool check(const double* values, const double* weights, std::size_t n) const;
  void check_room(std::uint64_t n) const;
  /// Counts samples that were stored.
  void record(std::uint64_t n, bool unweighted);

 private:
  /// The first cell from one end at which the running weight is at least `units` (positive).
  virtual std::optional<Cell> crossing(bool from_right, const detail::Natural& units) const = 0;
  /// Sums over the cells whose mean is in [low, high].
  virtual detail::Moments moments(double low, double high) const = 0;

  /// What the estimator divides its weights by, in square units.
  detail::Natural divisor(Estimator estimator, std::optional<double> nu) const;

  std::uint64_t count_ = 0;
  bool unweighted_ = true;
};

}  // namespace tailshift
