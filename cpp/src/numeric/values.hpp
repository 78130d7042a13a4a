#pragma once

// Small helpers on vectors of doubles.

#include <algorithm>
#include <cmath>
#include <numeric>
#include <stdexcept>
#include <string>
#include <utility>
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

/// f(0), f(1) and so on.
template <class Function>
Values tabulated(std::size_t count, const Function& f) {
  Values values(count);
  for (std::size_t i = 0; i < count; ++i) values[i] = f(i);
  return values;
}

/// f of each entry.
template <class Function>
Values mapped(Values x, const Function& f) {
  for (double& value : x) value = f(value);
  return x;
}

/// The positions below `count` at which a condition holds.
template <class Condition>
Indices where(std::size_t count, const Condition& holds) {
  Indices found;
  for (std::size_t i = 0; i < count; ++i) {
    if (holds(i)) found.push_back(i);
  }
  return found;
}

inline Indices first_indices(std::size_t count) {
  return where(count, [](std::size_t) { return true; });
}

inline Indices nonzero(const Values& x) {
  return where(x.size(), [&x](std::size_t i) { return x[i] != 0; });
}

template <class T>
void append(std::vector<T>& x, const std::vector<T>& more) {
  x.insert(x.end(), more.begin(), more.end());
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

/// Centres and scales to a variance of 1, unless the values hardly vary. Returns whether it did.
inline bool standardize(Values& x) {
  x = mapped(x, [mean = sum(x) / real(x.size())](double value) { return value - mean; });
  const double spread = norm(x) / std::sqrt(real(x.size()));
  if (spread > 1e-9) scale(x, 1 / spread);
  return spread > 1e-9;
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

/// The ranks [first, end) that a value shares with equal ones.
struct Ranks {
  std::size_t first;
  std::size_t end;
};

inline std::vector<Ranks> ranks_of(const Values& x) {
  const Indices order = order_by(x);
  std::vector<Ranks> ranks(x.size());
  for (std::size_t first = 0, end = 0; first < x.size(); first = end) {
    for (end = first + 1; end < x.size() && x[order[end]] == x[order[first]];) ++end;
    for (std::size_t rank = first; rank < end; ++rank) ranks[order[rank]] = {first, end};
  }
  return ranks;
}

inline Values sorted(Values x) {
  std::sort(x.begin(), x.end());
  return x;
}

/// The value that has this share of the others below it. There must be at least one value.
inline double quantile_of(const Values& x, double share) {
  return sorted(x)[static_cast<std::size_t>(share * real(x.size() - 1))];
}

/// How many of some increasing values are below x.
inline std::size_t count_below(const Values& increasing, double x) {
  return static_cast<std::size_t>(std::lower_bound(increasing.begin(), increasing.end(), x) -
                                  increasing.begin());
}

inline std::size_t count_up_to(const Values& increasing, double x) {
  return count_below(increasing, std::nextafter(x, HUGE_VAL));
}

inline std::size_t largest(const Values& x) {
  return static_cast<std::size_t>(std::max_element(x.begin(), x.end()) - x.begin());
}

/// The last `most` at most.
inline Indices last_of(const Indices& all, std::size_t most) {
  return {all.data() + all.size() - std::min(most, all.size()), all.data() + all.size()};
}

template <class T>
std::vector<T> pick(const std::vector<T>& from, const Indices& which) {
  std::vector<T> picked;
  picked.reserve(which.size());
  for (const std::size_t i : which) picked.push_back(from[i]);
  return picked;
}

}  // namespace tailshift
