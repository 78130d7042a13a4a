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

/// The random bits of sixteen obligors, four to an address.
TAILSHIFT_INLINE RandomWords<4> default_words(const Tile& tile, U64 samples, std::size_t first) {
  const U64 item = splat(std::uint64_t{(tile.first_obligor + first) / 4});
  return random_words<4>(
      tile.seed, Stream::defaults, [samples](std::size_t) { return samples; },
      [item](std::size_t k) { return item + std::uint64_t{k}; });
}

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

inline void draw_defaults(const Tile& shared, std::uint16_t* defaults) {
  const Tile tile = shared;
  alignas(64) std::int32_t floors[kTile * 16];
  for (std::size_t i = 0; i < tile.groups * 16; i += kNarrow) {
    store(floors + i, cdf_floor(load(tile.probit + i)));
  }
  for (std::size_t lane = 0; lane < 16; lane += kNarrow) {
    // One address serves two scenarios.
    const U64 pairs = lane_numbers<std::uint64_t>() + (tile.first_sample + lane) / 2;
    for (std::size_t first = 0; first < tile.obligors; first += 16) {
      I32 margins[16];
      U32 closest = splat(~std::uint32_t{0});
      const auto compare = [&](std::size_t i, U32 draw) {
        const std::size_t row = std::size_t{16} * tile.group[first + i];
        margins[i] = as<I32>(draw) - load(floors + row + lane);
        closest = min(closest, as<U32>(margins[i]));
        const unsigned bits = signs<std::int32_t>(margins[i]) << lane;
        defaults[first + i] =
            static_cast<std::uint16_t>(lane == 0 ? bits : bits | defaults[first + i]);
      };
      const RandomWords<4> words = default_words(tile, pairs, first);
      TAILSHIFT_UNROLL
      for (std::size_t k = 0; k < 4; ++k) {
        compare(4 * k, as<U32>(words.first[k]) & 0xFFFFU);
        compare(4 * k + 1, as<U32>(words.first[k]) >> 16U);
        compare(4 * k + 2, as<U32>(words.second[k]) & 0xFFFFU);
        compare(4 * k + 3, as<U32>(words.second[k]) >> 16U);
      }
      if (signs<std::int32_t>(closest < kUndecided) == 0) continue;
      for (std::size_t i = 0; i < 16; ++i) {
        unsigned open = signs<std::int32_t>(as<U32>(margins[i]) < kUndecided);
        for (std::size_t j = 0; open != 0; ++j, open >>= 1U) {
          const std::size_t at = std::size_t{16} * tile.group[first + i] + lane + j;
          if ((open & 1U) != 0 &&
              settle_default(tile.seed, tile.first_sample + lane + j,
                             static_cast<std::uint32_t>(tile.first_obligor + first + i),
                             margins[i][j] + floors[at], tile.probit[at])) {
            defaults[first + i] |= static_cast<std::uint16_t>(1U << (lane + j));
          }
        }
      }
    }
  }
}

template <std::size_t Count>
void draw_twisted(const Tile tile, const Twists twists, std::uint16_t* defaults) {
  alignas(64) double probabilities[kTile * 16];
  for (std::size_t i = 0; i < tile.groups * 16; ++i) probabilities[i] = tile.probit[i];
  for (std::size_t i = 0; i < tile.groups * 16; i += kWide) {
    store(probabilities + i, normal_cdf(load(probabilities + i)));
  }
  for (std::size_t lane = 0; lane < 16; lane += kWide) {
    const U64 samples = lane_numbers<std::uint64_t>() + (tile.first_sample + lane);
    const F64 chosen = load(twists.chosen + lane);
    for (std::size_t first = 0; first < tile.obligors; first += 16) {
      F64 mgf[Count];
      for (F64& product : mgf) product = splat(1.0);
      const auto draw = [&](std::size_t i, U64 bits) {
        const F64 p = load(probabilities + std::size_t{16} * tile.group[i] + lane);
        const F64 survival = 1.0 - p;
        F64 twisted = p;
        for (std::size_t t = 0; t < Count; ++t) {
          const F64 raised = p * twists.odds[t * twists.stride + i];
          mgf[t] = mgf[t] * (survival + raised);
          twisted = select(chosen == static_cast<double>(t), raised, twisted);
        }
        const unsigned found =
            signs<std::int64_t>(to_uniform(bits) * (survival + twisted) - twisted) << lane;
        defaults[i] = static_cast<std::uint16_t>(lane == 0 ? found : found | defaults[i]);
      };
      const RandomWords<4> words = default_words(tile, samples, first);
      for (std::size_t k = 0; k < 4; ++k) {
        // Each half of a word leads one uniform number and trails the other.
        const std::size_t i = first + 4 * k;
        draw(i, words.first[k]);
        draw(i + 1, (words.first[k] << 32U) | (words.first[k] >> 32U));
        draw(i + 2, words.second[k]);
        draw(i + 3, (words.second[k] << 32U) | (words.second[k] >> 32U));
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
