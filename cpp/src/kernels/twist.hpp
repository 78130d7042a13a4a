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

TAILSHIFT_INLINE F64 probability_of(const Tile& tile, const Twists& twists, std::size_t obligor,
                                    std::size_t lane) {
  return load(twists.probability + std::size_t{16} * tile.group[obligor] + lane);
}

inline void add_log_mgf(const Tile& tile, const Twists& twists, double* log_mgf) {
  for (std::size_t lane = 0; lane < 16; lane += kWide) {
    for (std::size_t first = 0; first < tile.obligors; first += 16) {
      F64 p[16];
      for (std::size_t i = 0; i < 16; ++i) p[i] = probability_of(tile, twists, first + i, lane);
      for (std::size_t t = 0; t < twists.count; ++t) {
        const double* odds = twists.odds + t * twists.stride + first;
        const auto term = [&](std::size_t i) { return (1.0 - p[i]) + p[i] * odds[i]; };
        F64 even = term(0);
        F64 odd = term(1);
        TAILSHIFT_UNROLL
        for (std::size_t i = 2; i < 16; i += 2) {
          even = even * term(i);
          odd = odd * term(i + 1);
        }
        double* sum = log_mgf + 16 * t + lane;
        store(sum, load(sum) + log<double>(even * odd));
      }
    }
  }
}

inline void draw_twisted_defaults(const Tile& given, const Twists& all, const double* chosen,
                                  std::uint16_t* defaults) {
  const Tile tile = given;  // copies cannot alias the output
  const Twists twists = all;
  const FineNoise noise(tile);
  for (std::size_t lane = 0; lane < 16; lane += kWide) {
    const U64 lanes = lane_numbers<std::uint64_t>() + std::uint64_t{lane};
    for (std::size_t first = 0, end = tile.obligors; first < end; first += 8) {
      F64 odds[8];
      for (F64& own : odds) own = splat(1.0);
      for (std::size_t t = 0; t < twists.count; ++t) {
        const auto taken = load(chosen + lane) == static_cast<double>(t);
        const double* from = twists.odds + t * twists.stride + first;
        TAILSHIFT_UNROLL
        for (std::size_t i = 0; i < 8; ++i) odds[i] = select(taken, splat(from[i]), odds[i]);
      }
      TAILSHIFT_UNROLL
      for (std::size_t k = 0; k < 8; ++k) {
        const std::size_t i = first + k;
        const F64 p = probability_of(tile, twists, i, lane);
        const F64 raised = p * odds[k];
        const unsigned found = signs<std::int64_t>(noise(i, lanes) * ((1.0 - p) + raised) - raised)
                               << lane;
        defaults[i] = static_cast<std::uint16_t>(lane == 0 ? found : found | defaults[i]);
      }
    }
  }
}

}  // namespace tailshift::TAILSHIFT_TARGET
