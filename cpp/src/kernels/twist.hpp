#pragma once

// Defaults under an exponential twist, and the sums that their likelihood ratio needs.

#include "kernels/functions.hpp"
#include "kernels/kernels.hpp"

namespace tailshift::TAILSHIFT_TARGET {

/// Pairwise independent like Noise, but 32 bits long, since no second step refines these.
class FineNoise {
 public:
  explicit FineNoise(const Tile& tile) {
    const U64 turn = splat(tile.first_sample / 16);
    for (std::size_t i = 0; i < kTile / 2 && i < tile.obligors; i += 4 * kWide) {
      const U64 items = lane_numbers<std::uint64_t>() + std::uint64_t{tile.first_obligor + i};
      const auto words = random_words<4>(
          tile.seed, Stream::defaults, [turn](std::size_t) { return turn; },
          [items](std::size_t k) { return items + std::uint64_t{k * kWide}; });
      for (std::size_t k = 0; k < 4; ++k) {
        store(words_ + i + k * kWide, words.first[k]);
        store(words_ + i + k * kWide + kTile / 2, words.second[k]);
      }
    }
  }

  /// Between 0 and 1, in steps of 2^-32.
  TAILSHIFT_INLINE F64 operator()(std::size_t obligor, U64 lanes) const {
    const U64 draw = multiply_low(lanes, words_[obligor]) + (words_[obligor] >> 32U);
    return to_uniform((draw << 32U) | std::uint64_t{0x80000000U});
  }

 private:
  alignas(64) std::uint64_t words_[kTile];
};

template <std::size_t Count>
void draw_twisted(const Tile tile, const Twists twists, std::uint16_t* defaults) {
  alignas(64) double probabilities[kTile * 16];
  for (std::size_t i = 0; i < tile.groups * 16; ++i) probabilities[i] = tile.probit[i];
  for (std::size_t i = 0; i < tile.groups * 16; i += kWide) {
    store(probabilities + i, normal_cdf(load(probabilities + i)));
  }
  const FineNoise noise(tile);
  for (std::size_t lane = 0; lane < 16; lane += kWide) {
    const U64 lanes = lane_numbers<std::uint64_t>() + std::uint64_t{lane};
    const F64 chosen = load(twists.chosen + lane);
    for (std::size_t first = 0; first < tile.obligors; first += 16) {
      F64 mgf[Count];
      for (F64& product : mgf) product = splat(1.0);
      for (std::size_t i = first; i < first + 16; ++i) {
        const F64 p = load(probabilities + std::size_t{16} * tile.group[i] + lane);
        const F64 survival = 1.0 - p;
        F64 twisted = p;
        for (std::size_t t = 0; t < Count; ++t) {
          const F64 raised = p * twists.odds[t * twists.stride + i];
          mgf[t] = mgf[t] * (survival + raised);
          twisted = select(chosen == static_cast<double>(t), raised, twisted);
        }
        const unsigned found = signs<std::int64_t>(noise(i, lanes) * (survival + twisted) - twisted)
                               << lane;
        defaults[i] = static_cast<std::uint16_t>(lane == 0 ? found : found | defaults[i]);
      }
      for (std::size_t t = 0; t < Count; ++t) {
        double* sum = twists.log_mgf + 16 * t + lane;
        store(sum, load(sum) + log<double>(mgf[t]));
      }
    }
  }
}

inline void draw_twisted_defaults(const Tile& tile, const Twists& twists, std::uint16_t* defaults) {
  static_assert(kMaxTwists == 3);
  constexpr decltype(&draw_twisted<1>) by_count[] = {draw_twisted<1>, draw_twisted<2>,
                                                     draw_twisted<3>};
  by_count[twists.count - 1](tile, twists, defaults);
}

}  // namespace tailshift::TAILSHIFT_TARGET
