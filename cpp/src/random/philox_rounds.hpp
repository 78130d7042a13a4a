#pragma once

#include <cstdint>

namespace tailshift {

/// The ten rounds, for a scalar or a vector. Each 32-bit word sits in the low half of a 64-bit
/// lane, and the high halves hold leftovers. `multiply` widens the product of two low halves.
template <class Word, class Multiply>
static inline void philox_rounds(Word& a, Word& b, Word& c, Word& d, std::uint64_t key,
                                 Multiply multiply) {
  std::uint64_t low_key = key;
  std::uint64_t high_key = key >> 32U;
#if defined(__GNUC__)
#pragma GCC unroll 10
#endif
  for (int round = 0; round < 10; ++round) {
    const Word first = multiply(a, 0xD2511F53U);
    const Word second = multiply(c, 0xCD9E8D57U);
    a = (second >> 32U) ^ b ^ low_key;
    c = (first >> 32U) ^ d ^ high_key;
    b = second;
    d = first;
    low_key += 0x9E3779B9U;
    high_key += 0xBB67AE85U;
  }
}

}  // namespace tailshift
