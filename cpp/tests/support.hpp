#pragma once

// References from the standard library alone, and the comparisons that the tests share.

#include <doctest/doctest.h>

#include <cmath>
#include <cstring>
#include <random>
#include <stdexcept>
#include <vector>

#include "numeric/values.hpp"

namespace tailshift::testing {

inline double density(double x) { return std::exp(-x * x / 2) * 0.3989422804014327; }
inline double upper_tail(double x) { return std::erfc(x / std::sqrt(2.0)) / 2; }

/// E[f(Z)] for smooth f, where the trapezoid rule converges geometrically.
template <class Function>
double normal_expectation(const Function& f) {
  double total = 0;
  for (int i = -64; i <= 64; ++i) total += f(i / 8.0) * density(i / 8.0) / 8;
  return total;
}

/// The standard fixes this engine's output, but not that of its distributions.
inline double uniform(std::mt19937_64& engine, double low, double high) {
  return low + (high - low) * real(engine() >> 11U) * 0x1p-53;
}

/// Four standard errors: a correct estimate fails on one seed in 16,000.
inline void check_near(double value, double standard_error, double truth) {
  INFO(value, " +- ", standard_error, " against ", truth);
  CHECK(std::isfinite(standard_error));
  CHECK(std::abs(value - truth) <= 4 * standard_error + 1e-12 * std::abs(truth));
}

/// That term(0), ..., term(count - 1) have this mean. They must be independent, or stratified.
template <class Term>
void check_mean(std::size_t count, double truth, const Term& term) {
  double mean = 0;
  double squares = 0;
  for (std::size_t i = 0; i < count; ++i) {
    const double change = term(i) - mean;
    mean += change / real(i + 1);
    squares += change * change * real(i) / real(i + 1);
  }
  check_near(mean, std::sqrt(squares / real(count - 1) / real(count)), truth);
}

template <class T>
bool same_bits(const std::vector<T>& x, const std::vector<T>& y) {
  return x.size() == y.size() && std::memcmp(x.data(), y.data(), x.size() * sizeof(T)) == 0;
}

/// Checks that `compute` gives the same bits with every set of kernels, and returns them.
template <class Compute>
auto on_every_set(const Compute& compute) {
  auto first = compute(*supported_kernels(0));
  for (std::size_t i = 1; const Kernels* set = supported_kernels(i); ++i) {
    INFO("instruction set ", doctest::String(set->name));
    CHECK(same_bits(compute(*set), first));
  }
  return first;
}

}  // namespace tailshift::testing
