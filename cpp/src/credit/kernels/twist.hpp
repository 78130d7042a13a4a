#pragma once

// Outcomes under an exponential twist, and the sums that their likelihood ratio needs. `Steps` is 1
// for defaults alone, or 0 for any number of steps.

#include "credit/kernels/probabilities.hpp"

namespace tailshift::TAILSHIFT_TARGET {

/// In double precision, since rounding would add up over obligors that share a probability.
template <std::size_t Steps>
void add_cumulants_of(const Tile& tile, const Twists& twists, double* log_mgf) {
  constexpr std::uint64_t kFraction = (std::uint64_t{1} << 52U) - 1;
  constexpr std::size_t kRun = 8;  // this many terms of up to e^40 cannot overflow
  const std::size_t steps = Steps == 0 ? tile.steps : Steps;
  F64 mass[kRun][Steps == 0 ? kMostStates : Steps + 1];
  F64 products[kMostTwists];
  U64 powers[kMostTwists];
  for (std::size_t lane = 0; lane < 16; lane += kWide) {
    for (std::size_t t = 0; t < twists.count; ++t) {
      products[t] = splat(1.0);
      powers[t] = splat(as<std::uint64_t>(0x1p52));
    }
    for (std::size_t first = 0; first < tile.obligors; first += kRun) {
      TAILSHIFT_UNROLL
      for (std::size_t i = 0; i < kRun; ++i) {
        state_masses<double>(twists.tails + std::size_t{16} * tile.group[first + i] + lane,
                             16 * tile.groups, steps, widen, mass[i]);
      }
      for (std::size_t t = 0; t < twists.count; ++t) {
        const double* odds = twists.odds + t * twists.stride + first;
        F64 halves[] = {products[t], splat(1.0)};
        TAILSHIFT_UNROLL
        for (std::size_t i = 0; i < kRun; ++i) {
          F64 term = mass[i][0];
          for (std::size_t k = 0; k < steps; ++k) {
            term = term + mass[i][k + 1] * odds[k * tile.stride + i];
          }
          halves[i % 2] = halves[i % 2] * term;
        }
        const U64 bits = as<U64>(halves[0] * halves[1]);
        powers[t] = powers[t] + (bits >> 52U);
        products[t] = as<F64>((bits & kFraction) | as<std::uint64_t>(1.0));
      }
    }
    for (std::size_t t = 0; t < twists.count; ++t) {
      const F64 doublings =
          as<F64>(powers[t]) - (0x1p52 + 1023.0 / kRun * static_cast<double>(tile.obligors));
      double* sum = log_mgf + 16 * t + lane;
      store(sum, load(sum) + (log<double>(products[t]) + doublings * 0.69314718055994531));
    }
  }
}

inline void add_cumulants(const Tile& tile, const Twists& twists, double* log_mgf) {
  (tile.steps == 1 ? add_cumulants_of<1> : add_cumulants_of<0>)(tile, twists, log_mgf);
}

/// Two random words a and b for each obligor. Lane k draws a + k b, as in Noise but to 32 bits.
inline void random_pairs(const Tile& tile, std::uint32_t source, std::uint32_t* pairs) {
  const U64 turn = splat(tile.first_sample / 16);
  for (std::size_t i = 0; i < tile.obligors; i += 16) {
    constexpr std::size_t kVectors = 8 / kWide;
    const U64 items = lane_numbers<std::uint64_t>() + std::uint64_t{tile.first_obligor + i};
    const auto words = random_words<kVectors>(
        tile.seed, Stream::defaults, [turn](std::size_t) { return turn; },
        [items](std::size_t k) { return items + std::uint64_t{k * kWide}; }, source);
    for (std::size_t k = 0; k < kVectors; ++k) {
      store(pairs + 2 * (i + k * kWide), as<U32>(words.first[k]));
      store(pairs + 2 * (i + k * kWide) + 16, as<U32>(words.second[k]));
    }
  }
}

/// An even 32-bit number lies below the result with probability yes / (yes + no). The smaller of
/// the two is measured from its own end, so that neither is blurred.
TAILSHIFT_INLINE I32 limit_of(F32 yes, F32 no, F32 scale) {
  const I32 lesser = convert<std::int32_t>(min(min(yes, no) * scale, splat(0x1.fffffep30F)));
  return select(yes < no, lesser + INT32_MIN, INT32_MAX - lesser);
}

/// An obligor's candidates lie evenly round the circle of its uniform number, in a random order, so
/// they are stratified. Each alone has exactly the twisted distribution.
template <std::size_t Steps, std::size_t Count>
void draw_candidates_of(const Tile& given, const Twists& all, const Candidates& wanted) {
  const Tile tile = given;  // copies cannot alias the output
  const Twists twists = all;
  const Candidates out = wanted;
  const std::size_t steps = Steps == 0 ? tile.steps : Steps;
  constexpr auto kSpacing = static_cast<std::uint32_t>((std::uint64_t{1} << 32U) / Count);
  constexpr std::size_t kRun = Steps == 0 ? 1 : 8;
  constexpr std::size_t kRoom = Steps == 0 ? kMostStates : Steps + 1;
  alignas(64) std::uint32_t pairs[2 * kTile];
  random_pairs(tile, out.source, pairs);
  for (std::size_t lane = 0; lane < 16; lane += kNarrow) {
    const U32 lanes = lane_numbers<std::uint32_t>() + static_cast<std::uint32_t>(lane);
    const F32 part = load(out.part + lane);
    I32 totals[Count] = {};
    for (std::size_t first = 0; first < tile.obligors; first += kRun) {
      F32 odds[kRun][kRoom];
      for (std::size_t k = 0; k < steps; ++k) {
        for (std::size_t i = 0; i < kRun; ++i) odds[i][k] = splat(1.0F);
        for (std::size_t t = 0; t < twists.count; ++t) {
          const auto taken = part == static_cast<float>(t);
          const float* from = twists.narrow_odds + t * twists.stride + k * tile.stride + first;
          TAILSHIFT_UNROLL
          for (std::size_t i = 0; i < kRun; ++i)
            odds[i][k] = select(taken, splat(from[i]), odds[i][k]);
        }
      }
      I32 limits[kRun][kRoom];
      TAILSHIFT_UNROLL
      for (std::size_t i = 0; i < kRun; ++i) {
        F32 mass[kRoom];
        F32 worse[kRoom];
        state_masses<float>(twists.tails + std::size_t{16} * tile.group[first + i] + lane,
                            16 * tile.groups, steps, load<float>, mass);
        worse[steps] = F32{};
        for (std::size_t k = steps; k-- > 0;) {
          mass[k + 1] = mass[k + 1] * odds[i][k];
          worse[k] = worse[k + 1] + mass[k + 1];
        }
        const F32 scale = 0x1p32F / (mass[0] + worse[0]);
        for (std::size_t k = 0; k < steps; ++k) {
          limits[i][k] = limit_of(worse[k], mass[k], scale);
          if (k > 0) limits[i][k] = min(limits[i][k], limits[i][k - 1]);
          mass[k + 1] = mass[k + 1] + mass[k];
        }
      }
      for (std::size_t i = 0, at = first; i < kRun; ++i, ++at) {
        const U32 start = (lanes * pairs[2 * at + 1] + pairs[2 * at]) & ~1U;
        const U32 stride = splat((pairs[2 * at + 1] | 1U) * kSpacing);
        for (std::size_t k = 0; k < steps; ++k) {
          const I32 size = splat(out.sizes[k * tile.stride + at]);
          std::uint16_t* taken = out.taken + k * tile.stride + at;
          U32 draw = start;
          TAILSHIFT_UNROLL
          for (std::size_t m = 0; m < Count; ++m, taken += steps * tile.stride) {
            totals[m] = select(as<I32>(draw) < limits[i][k], totals[m] + size, totals[m]);
            const unsigned bits = unsigned{below(as<I32>(draw), limits[i][k])} << lane;
            *taken = static_cast<std::uint16_t>(lane == 0 ? bits : bits | *taken);
            draw = draw + stride;
          }
        }
      }
    }
    for (std::size_t m = 0; m < Count; ++m) store(out.totals + 16 * m + lane, totals[m]);
  }
}

template <std::size_t Count = kMostCandidates>
void draw_candidates(const Tile& tile, const Twists& twists, const Candidates& wanted) {
  if constexpr (Count > 1) {
    if (wanted.count < Count) return draw_candidates<Count / 4>(tile, twists, wanted);
  }
  (tile.steps == 1 ? draw_candidates_of<1, Count> : draw_candidates_of<0, Count>)(tile, twists,
                                                                                  wanted);
}

}  // namespace tailshift::TAILSHIFT_TARGET
