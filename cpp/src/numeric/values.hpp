#pragma once

// Small helpers on vectors of doubles.

#include <algorithm>
#include <cmath>
#include <numeric>
#include <stdexcept>
#include <string>
#include <vector>

#include "kernels/kernels.hpp"

namespace tailshift {

using Values = std::vector<double>;
using Indices = std::vector<std::size_t>;

template <class Count>
constexpr double real(Count count) {
  return static_cast<double>(count);
}

constexpr double square(double x) { return x * x; }

inline void require(bool holds, const char* otherwise) {
  if (!holds) throw std::invalid_argument(otherwise);
}

inline bool all_finite(const Values& x) {
  return std::all_of(x.begin(), x.end(), [](double value) { return std::isfinite(value); });
}

template <class Range>
double sum(const Range& x) {
  return std::accumulate(x.begin(), x.end(), 0.0);
}

inline double dot(const Values& x, const Values& y) {
  return kernels().dot(x.data(), y.data(), x.size());
}

inline double norm(const Values& x) { return std::sqrt(dot(x, x)); }

inline void add_scaled(double a, const Values& x, Values& y) {
  kernels().add_scaled(a, x.data(), y.data(), x.size());
}

inline void scale(Values& x, double factor) {
  for (double& value : x) value *= factor;
}

/// Scaled to add up to 1, unless they add up to 0.
inline Values normalized(Values x) {
  const double total = sum(x);
  for (double& value : x) value = total > 0 ? value / total : 0;
  return x;
}

inline Values exp_of(Values x) {
  kernels().exp(x.data(), x.size());
  return x;
}

inline Values log_of(Values x) {
  kernels().log(x.data(), x.size());
  return x;
}

/// The same bits on every machine, which std::log does not promise.
inline double log_of(double x) {
  kernels().log(&x, 1);
  return x;
}

/// Kish's effective sample size.
inline double effective_size(Values weights) {
  const double total = sum(weights);
  if (!(total > 1e-300)) return 0;
  scale(weights, 1 / total);
  return 1 / dot(weights, weights);
}

/// Positions from the smallest key up, ties in their given order.
template <class Key>
Indices order_by(const std::vector<Key>& keys) {
  std::vector<std::pair<Key, std::size_t>> pairs(keys.size());
  for (std::size_t i = 0; i < keys.size(); ++i) pairs[i] = {keys[i], i};
  std::sort(pairs.begin(), pairs.end());
  Indices order(keys.size());
  for (std::size_t i = 0; i < keys.size(); ++i) order[i] = pairs[i].second;
  return order;
}

inline std::size_t largest(const Values& x) {
  return static_cast<std::size_t>(std::max_element(x.begin(), x.end()) - x.begin());
}

template <class T>
std::vector<T> pick(const std::vector<T>& from, const Indices& which) {
  std::vector<T> picked;
  picked.reserve(which.size());
  for (const std::size_t i : which) picked.push_back(from[i]);
  return picked;
}

}  // namespace tailshift
