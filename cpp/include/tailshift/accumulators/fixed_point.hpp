#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <cstring>

#include "tailshift/accumulators/natural.hpp"

// Weights are summed as integers, which is exact and so independent of order. Every double is a
// whole number of units of 2^-1100. Its exponent puts it in one of 65 bands, each 2^32 wide, and
// within a band it is an integer below 2^84, so that 128 bits hold the sum of 2^44 of them.

namespace tailshift::detail {

/// 1.0 is 2^kUnitBits units. This choice makes [2^-24, 2^8), where most weights are, one band.
constexpr std::size_t kUnitBits = 1100;
constexpr std::size_t kBandCount = 65;
constexpr std::uint64_t kMaxCount = std::uint64_t{1} << 44U;
constexpr std::uint64_t kFractionMask = (std::uint64_t{1} << 52U) - 1;

inline std::uint64_t bits_of(double value) {
  std::uint64_t bits = 0;
  std::memcpy(&bits, &value, sizeof bits);
  return bits;
}

inline double double_of(std::uint64_t bits) {
  double value = 0;
  std::memcpy(&value, &bits, sizeof value);
  return value;
}

/// A 128-bit sum.
struct Wide {
  std::uint64_t low = 0;
  std::uint64_t high = 0;

  static Wide product(std::uint64_t a, std::uint64_t b) {
#ifdef __SIZEOF_INT128__
    const __uint128_t product = static_cast<__uint128_t>(a) * b;
    return {static_cast<std::uint64_t>(product), static_cast<std::uint64_t>(product >> 64U)};
#else
    constexpr std::uint64_t half = 0xFFFFFFFFU;
    const std::uint64_t cross = (a >> 32U) * (b & half) + ((a & half) * (b & half) >> 32U);
    const std::uint64_t other = (a & half) * (b >> 32U) + (cross & half);
    return {a * b, (a >> 32U) * (b >> 32U) + (cross >> 32U) + (other >> 32U)};
#endif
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
    const std::uint64_t normal = (exponent + 0x7FFU) >> 11U;  // 1 unless the exponent is 0
    mantissa = (bits_of(value) & kFractionMask) | normal << 52U;
    position = exponent - normal + (kUnitBits - 1074);
  }
  std::uint64_t band() const { return position / 32; }
  /// One step of the mantissa, in the band's steps of 2^(32 band) units.
  std::uint64_t scale() const { return std::uint64_t{1} << (position % 32); }
  /// mantissa^2 / 2^84, which has six digits.
  std::uint64_t short_square() const { return (mantissa >> 21U) * (mantissa >> 21U) >> 42U; }
  Natural units() const { return Natural(mantissa, position); }
};

/// Sums over a set of samples.
struct Moments {
  Natural weight;  ///< in units
  Natural square;  ///< of the weights, in square units
};

/// The same sums while they are being gathered.
struct BandSums {
  std::array<Wide, kBandCount> weights{};  ///< in steps of 2^(32 band) units
  std::array<Wide, kBandCount> squares{};  ///< in steps of 2^(64 band + 84) square units

  Moments total() const {
    Moments sums;
    for (std::size_t band = 0; band < kBandCount; ++band) {
      weights[band].add_to(sums.weight, 32 * band);
      squares[band].add_to(sums.square, 64 * band + 84);
    }
    return sums;
  }
};

}  // namespace tailshift::detail
