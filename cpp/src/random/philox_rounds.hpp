#pragma once

#include <cstddef>
#include <cstdint>

#if defined(__GNUC__)
#define TAILSHIFT_UNROLL _Pragma("GCC unroll 16")
#define TAILSHIFT_INLINE inline __attribute__((always_inline))
#else
#define TAILSHIFT_UNROLL
#define TAILSHIFT_INLINE inline
#endif

namespace tailshift {

/// The ten rounds on several counters in step, which hides the multiplier's latency. A word is a
/// scalar or a vector. Its 32 bits sit in the low half of a 64-bit lane, and the high half holds
/// leftovers. `multiply` widens the product of two low halves.
template <class Word, std::size_t Count, class Multiply>
static TAILSHIFT_INLINE void philox_rounds(Word (&counters)[Count][4], std::uint64_t key,
                                           Multiply multiply) {
  std::uint64_t low_key = key;
  std::uint64_t high_key = key >> 32U;
  TAILSHIFT_UNROLL
  for (int round = 0; round < 10; ++round) {
    TAILSHIFT_UNROLL
    for (auto& words : counters) {
      const Word first = multiply(words[0], 0xD2511F53U);
      const Word second = multiply(words[2], 0xCD9E8D57U);
      words[0] = (second >> 32U) ^ words[1] ^ low_key;
      words[2] = (first >> 32U) ^ words[3] ^ high_key;
      words[1] = second;
      words[3] = first;
    }
    low_key += 0x9E3779B9U;
    high_key += 0xBB67AE85U;
  }
}

}  // namespace tailshift
