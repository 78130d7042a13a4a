#pragma once

#include <cstddef>
#include <cstdint>
#include <cstring>

#include "tailshift/accumulators/natural.hpp"

// Weights are summed as integers, which is exact and so independent of order. Every double is a
// whole number of units of 2^-1100. Its exponent puts it in one of 65 bands, each 2^32 wide, and
// within a band it is an integer below 2^84, so that 128 bits hold the sum of 2^44 of them.

namespace tailshift::detail {

/// 1.0 is 2^unit_bits units. This choice makes [2^-24, 2^8), where most weights are, one band.
constexpr std::size_t unit_bits = 1100;
constexpr std::size_t band_count = 65;
constexpr std::uint64_t max_count = std::uint64_t{1} << 44U;
constexpr std::uint64_t fraction_mask = (std::uint64_t{1} << 52U) - 1;

inline std::uint64_t bits_of(double value) {
  std::uint64_t bits = 0;
  std::memcpy(&bits, &value, sizeof bits);
  return bits;
}

/// A 128-bit sum.
struct Wide {
  std::uint64_t low = 0;
  std::uint64_t high = 0;

  /// value * 2^shift, for shift < 64
  static Wide shifted(std::uint64_t value, std::uint64_t shift) {
    return {value << shift, value >> 1U >> (63 - shift)};
  }
  Wide& operator+=(Wide other) {
    low += other.low;
    high += other.high + (low < other.low ? 1 : 0);
    return *this;
  }
  double rounded() const { return static_cast<double>(high) * 0x1p64 + static_cast<double>(low); }
  void add_to(Natural& sum, std::size_t shift) const {
    sum.add(low, shift);
    sum.add(high, shift + 64);
  }
};

/// The magnitude of a finite double, as mantissa * 2^position units.
struct Fixed {
  std::uint64_t mantissa;
  std::uint64_t position;

  explicit Fixed(double value) {
    const std::uint64_t exponent = bits_of(value) >> 52U & 0x7FFU;
    const std::uint64_t normal = exponent != 0 ? 1 : 0;
    mantissa = (bits_of(value) & fraction_mask) | normal << 52U;
    position = exponent - normal + (unit_bits - 1074);
  }
  std::uint64_t band() const { return position / 32; }
  /// In steps of 2^(32 band) units.
  Wide in_band() const { return Wide::shifted(mantissa, position % 32); }
  /// The square, cut to six digits, in steps of 2^(64 band + 84) square units.
  Wide square_in_band() const {
    return Wide::shifted((mantissa >> 21U) * (mantissa >> 21U) >> 42U, 2 * (position % 32));
  }
  Natural units() const { return Natural(mantissa, position); }
};

/// Sums over a set of samples.
struct Moments {
  Natural weight;  ///< in units
  Natural square;  ///< of the weights, in square units

  void add(std::size_t band, Wide weights, Wide squares) {
    weights.add_to(weight, 32 * band);
    squares.add_to(square, 64 * band + 84);
  }
};

}  // namespace tailshift::detail
