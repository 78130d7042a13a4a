#include "tailshift/random/philox.hpp"

#include "random/philox_rounds.hpp"

namespace tailshift {

std::array<std::uint32_t, 4> philox(std::array<std::uint32_t, 4> counter, std::uint64_t key) {
  std::uint64_t words[1][4] = {{counter[0], counter[1], counter[2], counter[3]}};
  philox_rounds(
      words, key,
      [](std::uint64_t word, std::uint64_t factor) { return (word & 0xFFFFFFFFU) * factor; });
  for (std::size_t i = 0; i < 4; ++i) counter[i] = static_cast<std::uint32_t>(words[0][i]);
  return counter;
}

std::uint64_t random_bits(std::uint64_t seed, Stream stream, std::uint64_t sample,
                          std::uint32_t item) {
  const auto words =
      philox({static_cast<std::uint32_t>(sample), static_cast<std::uint32_t>(sample >> 32U), item,
              static_cast<std::uint32_t>(stream)},
             seed);
  return (std::uint64_t{words[1]} << 32U) | words[0];
}

}  // namespace tailshift
