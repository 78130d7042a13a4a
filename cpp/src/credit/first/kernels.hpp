#pragma once

// How Scheme::first draws twisted defaults. Stored runs depend on every bit of it.

#include "credit/kernels/table.hpp"
#include "kernels/functions.hpp"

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
        store(words_ + 2 * (i + k * kWide), as<U32>(words.first[k]));
        store(words_ + 2 * (i + k * kWide) + kTile, as<U32>(words.second[k]));
      }
    }
  }

  /// 2^32 u and 2^32 (1 - u) for a uniform u. A float of the one would blur the other's far end.
  TAILSHIFT_INLINE void draw(std::size_t obligor, U32 lanes, F32& u, F32& rest) const {
    const I32 bits = as<I32>(lanes * words_[2 * obligor] + words_[2 * obligor + 1]);
    const F32 nearer = convert<float>(bits ^ (bits >> 31)) + 0.5F;
    const F32 farther = 0x1p32F - nearer;
    u = select(bits < 0, farther, nearer);
    rest = select(bits < 0, nearer, farther);
  }

 private:
  alignas(64) std::uint32_t words_[2 * kTile];
};

/// In double precision, since rounding would add up over obligors that share a probability.
inline void add_log_mgf(const Tile& tile, const Twists& twists, double* log_mgf) {
  constexpr std::uint64_t kFraction = (std::uint64_t{1} << 52U) - 1;
  F64 p[kTile];
  F64 q[kTile];
  for (std::size_t lane = 0; lane < 16; lane += kWide) {
    for (std::size_t i = 0; i < tile.obligors; ++i) {
      const F64 tail = widen(twists.tails + std::size_t{16} * tile.group[i] + lane);
      const F64 whole = select(tail < 0.0, splat(1.0), F64{});
      p[i] = whole + tail;
      q[i] = (1.0 - whole) - tail;
    }
    for (std::size_t t = 0; t < twists.count; ++t) {
      const double* odds = twists.odds + t * twists.stride;
      const auto term = [&](std::size_t i) { return q[i] + p[i] * odds[i]; };
      // The product's powers of two are set aside before they can overflow.
      F64 product = splat(1.0);
      U64 powers = splat(as<std::uint64_t>(0x1p52));
      for (std::size_t first = 0; first < tile.obligors; first += 16) {
        F64 even = term(first);
        F64 odd = term(first + 1);
        TAILSHIFT_UNROLL
        for (std::size_t i = 2; i < 16; i += 2) {
          even = even * term(first + i);
          odd = odd * term(first + i + 1);
        }
        const U64 bits = as<U64>(even * odd * product);
        powers = powers + (bits >> 52U);
        product = as<F64>((bits & kFraction) | as<std::uint64_t>(1.0));
      }
      const F64 doublings =
          as<F64>(powers) - (0x1p52 + 1023.0 / 16 * static_cast<double>(tile.obligors));
      double* sum = log_mgf + 16 * t + lane;
      store(sum, load(sum) + (log<double>(product) + doublings * 0.69314718055994531));
    }
  }
}

inline void draw_twisted_defaults(const Tile& given, const Twists& all, const float* chosen,
                                  std::uint16_t* defaults) {
  const Tile tile = given;  // copies cannot alias the output
  const Twists twists = all;
  const FineNoise noise(tile);
  for (std::size_t lane = 0; lane < 16; lane += kNarrow) {
    const U32 lanes = lane_numbers<std::uint32_t>() + static_cast<std::uint32_t>(lane);
    for (std::size_t first = 0, end = tile.obligors; first < end; first += 8) {
      F32 odds[8];
      for (F32& own : odds) own = splat(1.0F);
      for (std::size_t t = 0; t < twists.count; ++t) {
        const auto taken = load(chosen + lane) == static_cast<float>(t);
        const float* from = twists.narrow_odds + t * twists.stride + first;
        TAILSHIFT_UNROLL
        for (std::size_t i = 0; i < 8; ++i) odds[i] = select(taken, splat(from[i]), odds[i]);
      }
      TAILSHIFT_UNROLL
      for (std::size_t k = 0; k < 8; ++k) {
        const std::size_t i = first + k;
        const F32 tail = load(twists.tails + std::size_t{16} * tile.group[i] + lane);
        const F32 whole = select(tail < 0.0F, splat(1.0F), F32{});
        F32 u{};
        F32 rest{};
        noise.draw(i, lanes, u, rest);
        // Neither side is negative, so they compare as their bits do.
        const unsigned found = unsigned{below(as<I32>(u * ((1.0F - whole) - tail)),
                                              as<I32>(rest * odds[k] * (whole + tail)))}
                               << lane;
        defaults[i] = static_cast<std::uint16_t>(lane == 0 ? found : found | defaults[i]);
      }
    }
  }
}

}  // namespace tailshift::TAILSHIFT_TARGET
