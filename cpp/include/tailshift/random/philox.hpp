#pragma once

#include <array>
#include <cstdint>
#include <cstring>

namespace tailshift {

/// What a random number is for. It is part of the address, so no two uses share a number.
enum class Stream : std::uint8_t { normals, features, shifts, defaults, ties, tilt, recovery };

/// Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011).
std::array<std::uint32_t, 4> philox(std::array<std::uint32_t, 4> counter, std::uint64_t key);

/// 64 random bits at an address.
std::uint64_t random_bits(std::uint64_t seed, Stream stream, std::uint64_t sample,
                          std::uint32_t item);

/// The leading 52 bits as a number strictly between 0 and 1.
inline double to_uniform(std::uint64_t bits) {
  // By way of [1, 2), since vector units lack a conversion from 64-bit integers.
  bits = bits >> 12U | 0x3FF0000000000000U;
  double value = 0;
  std::memcpy(&value, &bits, sizeof value);
  return value - (1 - 0x1p-53);
}

}  // namespace tailshift
