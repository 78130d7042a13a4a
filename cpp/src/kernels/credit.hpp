#pragma once

// Which obligors default, in 16 scenarios at a time.

#include "kernels/functions.hpp"
#include "kernels/kernels.hpp"

namespace tailshift::TAILSHIFT_TARGET {

inline void probits(const Groups& groups, const float* mixing, const float* factors,
                    float* probit) {
  constexpr std::size_t parts = 16 / kNarrow;
  const Groups own = groups;  // a copy cannot alias the output
  if (own.one_loading_each) {
    const std::uint32_t* factor = own.factor + own.start[0];
    const float* loading = own.loading + own.start[0];
    for (std::size_t lane = 0; lane < 16; lane += kNarrow) {
      const F32 scale = load(mixing + lane);
      for (std::size_t g = 0; g < own.count; ++g) {
        const F32 drive = loading[g] * load(factors + std::size_t{16} * factor[g] + lane);
        store(probit + 16 * g + lane, own.threshold[g] * scale - drive);
      }
    }
    return;
  }
  for (std::size_t g = 0; g < own.count; ++g) {
    F32 sum[parts];
    for (std::size_t p = 0; p < parts; ++p) sum[p] = own.threshold[g] * load(mixing + p * kNarrow);
    for (std::size_t k = own.start[g], end = own.start[g + 1]; k < end; ++k) {
      const float* factor = factors + std::size_t{16} * own.factor[k];
      for (std::size_t p = 0; p < parts; ++p) {
        sum[p] = sum[p] - own.loading[k] * load(factor + p * kNarrow);
      }
    }
    for (std::size_t p = 0; p < parts; ++p) store(probit + 16 * g + p * kNarrow, sum[p]);
  }
}

/// Each obligor's own noise in sixteen scenarios, from 64 random bits: lane k gets a + k b modulo
/// 2^32. The leading 29 bits of any two lanes are then independent (Dietzfelbinger, 1996). That is
/// all that the variance of a sum over scenarios depends on, and it takes a quarter of the bits.
class Noise {
 public:
  explicit Noise(const Tile& tile) {
    const U64 turn = splat(tile.first_sample / 16);
    // Address i of a tile serves its obligors i and i + kTile / 2.
    constexpr std::size_t half = kTile / 2;
    for (std::size_t i = 0; i < half && i < tile.obligors; i += 4 * kWide) {
      const U64 items = lane_numbers<std::uint64_t>() + std::uint64_t{tile.first_obligor + i};
      const auto words = random_words<4>(
          tile.seed, Stream::defaults, [turn](std::size_t) { return turn; },
          [items](std::size_t k) { return items + std::uint64_t{k * kWide}; });
      for (std::size_t k = 0; k < 4; ++k) {
        store(words_ + 2 * (i + k * kWide), as<U32>(words.first[k]));
        store(words_ + 2 * (i + k * kWide + half), as<U32>(words.second[k]));
      }
    }
  }

  TAILSHIFT_INLINE U32 operator()(std::size_t obligor, U32 lanes) const {
    return lanes * words_[2 * obligor + 1] + words_[2 * obligor];
  }
  /// The same numbers, in 64-bit lanes between 0 and 1.
  TAILSHIFT_INLINE F64 uniform(std::size_t obligor, U64 lanes) const {
    const U64 draw =
        multiply_low(lanes, words_[2 * obligor + 1]) + std::uint64_t{words_[2 * obligor]};
    return to_uniform((draw << 32U) | std::uint64_t{0x80000000U});
  }

 private:
  alignas(64) std::uint32_t words_[2 * kTile];
};

// A default compares a uniform number with Phi(probit). Sixteen bits of the one and a cheap bound
// on the other decide all but kUndecided in 65,536 cases; settle_default decides those exactly.
inline constexpr std::uint32_t kUndecided = 5;

/// A whole number n with n <= 65536 Phi(x) <= n + kUndecided.
TAILSHIFT_INLINE I32 cdf_floor(F32 probit) {
  // A minimax fit of 65536 (Phi(x) - 1/2) / x in x^2, highest power first. With the clamp, the
  // error in 65536 Phi is below 1.7.
  static constexpr float fit[] = {3.38253767e-06F, -0.00033006887F, 0.0142168785F,
                                  -0.35994187F,    6.0448885F,      -72.2677536F,
                                  642.30658F,      -4346.81299F,    26142.0879F};
  const F32 x = clamp(probit, -4.3F, 4.3F);
  const F32 square = x * x;
  F32 sum = splat(fit[0]);
  for (std::size_t i = 1; i < 9; ++i) sum = rough_multiply_add(sum, square, splat(fit[i]));
  // Conversion truncates toward zero, which raises a negative bound to at most 0: still a bound.
  return convert<std::int32_t>(rough_multiply_add(sum, x, splat(32766.0F)));
}

/// Decides what the bounds leave open among eight obligors.
TAILSHIFT_RARE void settle(const Tile& tile, const Noise& noise, const std::int32_t* floors,
                           std::size_t first, std::uint16_t* defaults) {
  for (std::size_t i = first; i < first + 8; ++i) {
    for (std::size_t lane = 0; lane < 16; lane += kNarrow) {
      const std::size_t at = std::size_t{16} * tile.group[i] + lane;
      const U32 draws = noise(i, lane_numbers<std::uint32_t>() + static_cast<std::uint32_t>(lane));
      unsigned open = signs<std::int32_t>((draws >> 16U) - as<U32>(load(floors + at)) < kUndecided);
      for (std::size_t j = 0; open != 0; ++j, open >>= 1U) {
        if ((open & 1U) != 0 &&
            settle_default(tile.seed, tile.first_sample + lane + j,
                           static_cast<std::uint32_t>(tile.first_obligor + i),
                           static_cast<std::int32_t>(draws[j] >> 16U), tile.probit[at + j])) {
          defaults[i] |= static_cast<std::uint16_t>(1U << (lane + j));
        }
      }
    }
  }
}

inline void draw_defaults(const Tile& shared, std::uint16_t* defaults) {
  const Tile tile = shared;
  alignas(64) std::int32_t floors[kTile * 16];
  for (std::size_t i = 0; i < tile.groups * 16; i += kNarrow) {
    store(floors + i, cdf_floor(load(tile.probit + i)));
  }
  const Noise noise(tile);
  const auto margin = [&](std::size_t i, std::size_t lane) {
    const U32 lanes = lane_numbers<std::uint32_t>() + static_cast<std::uint32_t>(lane);
    return as<I32>(noise(i, lanes) >> 16U) - load(floors + std::size_t{16} * tile.group[i] + lane);
  };
  for (std::size_t first = 0; first < tile.obligors; first += 8) {
    U32 closest = splat(~std::uint32_t{0});
    TAILSHIFT_UNROLL
    for (std::size_t j = 0; j < 8; ++j) {
      unsigned bits = 0;
      for (std::size_t lane = 0; lane < 16; lane += kNarrow) {
        const I32 found = margin(first + j, lane);
        closest = min(closest, as<U32>(found));
        bits |= signs<std::int32_t>(found) << lane;
      }
      defaults[first + j] = static_cast<std::uint16_t>(bits);
    }
    if (signs<std::int32_t>(closest < kUndecided) != 0)
      settle(tile, noise, floors, first, defaults);
  }
}

template <std::size_t Count>
void draw_twisted(const Tile tile, const Twists twists, std::uint16_t* defaults) {
  alignas(64) double probabilities[kTile * 16];
  for (std::size_t i = 0; i < tile.groups * 16; ++i) probabilities[i] = tile.probit[i];
  for (std::size_t i = 0; i < tile.groups * 16; i += kWide) {
    store(probabilities + i, normal_cdf(load(probabilities + i)));
  }
  const Noise noise(tile);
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
        const unsigned found =
            signs<std::int64_t>(noise.uniform(i, lanes) * (survival + twisted) - twisted) << lane;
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

inline void add_defaults(const std::uint16_t* defaults, const std::int64_t* amounts,
                         std::size_t obligors, std::int64_t* totals) {
  constexpr std::size_t parts = 16 / kWide;
  I64 sum[parts];
  for (std::size_t p = 0; p < parts; ++p) sum[p] = load(totals + p * kWide);
  for (std::size_t first = 0; first < obligors; first += 8) {
    TAILSHIFT_UNROLL
    for (std::size_t i = first; i < first + 8; ++i) {
      for (std::size_t p = 0; p < parts; ++p) {
        // With eight lanes a mask is a byte, which x86 loads straight into a mask register.
        const unsigned bits = kWide == 8 ? reinterpret_cast<const std::uint8_t*>(defaults + i)[p]
                                         : unsigned{defaults[i]} >> (p * kWide);
        sum[p] = add_where(bits, sum[p], splat(amounts[i]));
      }
    }
  }
  for (std::size_t p = 0; p < parts; ++p) store(totals + p * kWide, sum[p]);
}

}  // namespace tailshift::TAILSHIFT_TARGET
