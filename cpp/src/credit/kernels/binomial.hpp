#pragma once

// Exact binomial draws, at a cost that does not grow with the number of trials.

#include "credit/kernels/table.hpp"
#include "kernels/functions.hpp"

namespace tailshift::TAILSHIFT_TARGET {

/// Sets the pools' random numbers apart from those of single obligors.
inline constexpr std::uint64_t kPoolSource = 16;

TAILSHIFT_INLINE RandomWords<1> pool_words(std::uint64_t seed, std::uint64_t first_sample,
                                           std::uint64_t attempt, U64 address) {
  return random_words<1>(
      seed, Stream::defaults, [=](std::size_t) { return (address & 15U) + first_sample; },
      [=](std::size_t) { return address >> 4U; }, kPoolSource + attempt);
}

/// For x in [0, 2^51).
TAILSHIFT_INLINE F64 floor_of(F64 x) {
  const F64 nearest = (x + 0x1p52) - 0x1p52;
  return select(nearest > x, nearest - 1.0, nearest);
}

inline void invert_binomials(std::uint64_t seed, std::uint64_t first_sample,
                             const std::uint64_t* address, const double* trials,
                             const double* chance, std::size_t count, double* draws) {
  for (std::size_t i = 0; i < count; i += kWide) {
    store(draws + i, to_uniform(pool_words(seed, first_sample, 0, load(address + i)).first[0]));
  }
  for (std::size_t i = 0; i < count; i += kWide) {
    const F64 n = load(trials + i);
    const F64 p = load(chance + i);
    const F64 odds = p / (1.0 - p);
    const F64 log_survival = select(p < 1e-6, p * (-1.0 - 0.5 * p), log<double>(1.0 - p));
    F64 mass = exp<double>(n * log_survival);
    F64 left = load(draws + i) - mass;
    F64 drawn{};
    // With a mean below 10, less than 1e-25 of the probability lies past 60.
    for (int k = 0; k < 60 && signs<std::int64_t>(left > 0.0) != 0; ++k) {
      drawn = select(left > 0.0, drawn + 1.0, drawn);
      mass = mass * (odds * (n - static_cast<double>(k)) * (1.0 / (k + 1)));
      left = left - mass;
    }
    store(draws + i, min(drawn, n));
  }
}

/// log(k!) less Stirling's formula at k + 1, with an error below 4e-9.
TAILSHIFT_INLINE F64 stirling_error(F64 k) {
  static constexpr double series[] = {1.0 / 12, -1.0 / 360, 1.0 / 1260, -1.0 / 1680};
  static constexpr double first[] = {0.08106146679532726, 0.04134069595540929, 0.02767792568499834};
  const F64 inverse = 1.0 / (k + 1.0);
  F64 error = inverse * polynomial<4, double>(series, inverse * inverse);
  for (int i = 0; i < 3; ++i) error = select(k == static_cast<double>(i), splat(first[i]), error);
  return error;
}

/// Hörmann's (1993) transformed rejection, BTRS, with its exact test in every lane.
inline void try_binomials(std::uint64_t seed, std::uint64_t first_sample, std::uint64_t attempt,
                          const std::uint64_t* address, const double* trials, const double* chance,
                          std::size_t count, double* draws) {
  for (std::size_t i = 0; i < count; i += kWide) {
    const auto words = pool_words(seed, first_sample, attempt, load(address + i));
    const F64 n = load(trials + i);
    const F64 p = load(chance + i);
    const F64 deviation = sqrt(n * p * (1.0 - p));
    const F64 b = 1.15 + 2.53 * deviation;
    const F64 a = -0.0873 + 0.0248 * b + 0.01 * p;
    const F64 u = to_uniform(words.first[0]) - 0.5;
    const F64 stretch = 1.0 / (0.5 - max(u, 0.0 - u));
    const F64 point = (2.0 * a * stretch + b) * u + (n * p + 0.5);
    const F64 k = floor_of(min(max(point, F64{}), n));
    const F64 mode = floor_of((n + 1.0) * p);
    const F64 height = to_uniform(words.second[0]) * (2.83 * b + 5.1) * deviation /
                       (b * (a * stretch * stretch + b));
    // The probability of k over that of the mode.
    const F64 log_ratio =
        (mode + 0.5) * log<double>((mode + 1.0) * (1.0 - p) / (p * (n - mode + 1.0))) +
        (n + 1.0) * log<double>((n - mode + 1.0) / (n - k + 1.0)) +
        (k + 0.5) * log<double>(p * (n - k + 1.0) / ((1.0 - p) * (k + 1.0))) +
        (stirling_error(mode) + stirling_error(n - mode)) -
        (stirling_error(k) + stirling_error(n - k));
    const F64 failed = splat(-1.0);
    const F64 inside = select(point < 0.0, failed, select(point < n + 1.0, k, failed));
    store(draws + i, select(log<double>(height) > log_ratio, failed, inside));
  }
}

}  // namespace tailshift::TAILSHIFT_TARGET
