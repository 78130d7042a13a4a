#pragma once

// Beta-distributed losses given default, drawn only where a loan has defaulted.

#include "credit/kernels/table.hpp"
#include "kernels/functions.hpp"

namespace tailshift::TAILSHIFT_TARGET {

TAILSHIFT_INLINE F32 to_uniform(U32 bits) {
  return as<F32>((bits >> 9U) | as<std::uint32_t>(1.0F)) - (1 - 0x1p-24F);
}

/// The constants of Cheng's (1978) algorithm BA.
struct BetaShape {
  F32 a, b, rate, spread;

  TAILSHIFT_INLINE BetaShape(F32 first, F32 second) : a(first), b(second) {
    const F32 least = min(a, b);
    rate = select(least > 1.0F, sqrt((2.0F * a * b - (a + b)) / (a + b - 2.0F)), least);
    spread = 1.0F / rate;
  }
};

inline constexpr std::size_t kMostEvents = (kTile + 1) * 16;

/// One trial for each of `count` events. A draw stands where its margin is negative. The work is
/// cut into short passes, which the processor can overlap.
template <class ShapeAt>
TAILSHIFT_INLINE void beta_trials(ShapeAt shape_at, std::size_t count, float* u_then_draw,
                                  float* v_then_margin) {
  alignas(64) float smalls[kMostEvents];
  for (std::size_t i = 0; i < count; i += kNarrow) {
    const F32 u = load(u_then_draw + i);
    const F32 logit = log<float>(u / (1.0F - u));
    store(u_then_draw + i, logit);
    store(v_then_margin + i, log<float>(4.0F * u * u * load(v_then_margin + i)) - logit);
  }
  // Written in exp(-|logit|), which cannot overflow however small a and b are.
  for (std::size_t i = 0; i < count; i += kNarrow) {
    const BetaShape shape = shape_at(i);
    const F32 logit = load(u_then_draw + i) * shape.spread;
    const F32 size = as<F32>(as<U32>(logit) & 0x7FFFFFFFU);
    store(smalls + i, exp<float>(0.0F - size));
    store(v_then_margin + i,
          load(v_then_margin + i) + select(logit > 0.0F, shape.b, shape.a) * size);
  }
  for (std::size_t i = 0; i < count; i += kNarrow) {
    const BetaShape shape = shape_at(i);
    const auto high = load(u_then_draw + i) > 0.0F;
    const F32 lost = select(high, shape.a, shape.a * load(smalls + i));
    const F32 share = 1.0F / (lost + select(high, shape.b * load(smalls + i), shape.b));
    const F32 total = shape.a + shape.b;
    store(u_then_draw + i, lost * share);
    store(v_then_margin + i, load(v_then_margin + i) - total * log<float>(total * share));
  }
}

inline void add_recoveries(const std::uint16_t* defaults, const double* amounts, const double* pool,
                           std::size_t count, double* totals) {
  constexpr std::size_t parts = 16 / kWide;
  F64 sums[parts] = {};
  for (std::size_t i = 0; i < count; ++i) {
    LaneBits bits = defaults[i];
    TAILSHIFT_UNROLL
    for (std::size_t p = 0; p < parts; ++p, bits = past_wide(bits)) {
      const F64 lost = amounts[i] * load(pool + i + p * kWide);
      sums[p] = sums[p] + as<F64>(add_where(bits, I64{}, as<I64>(lost)));
    }
  }
  for (std::size_t p = 0; p < parts; ++p) store(totals + p * kWide, sums[p]);
}

inline std::size_t draw_recoveries(std::uint64_t seed, std::uint64_t first_sample,
                                   const RandomLoans& loans, const std::uint16_t* defaults,
                                   std::size_t count, std::uint32_t* events, float* draws) {
  alignas(64) std::uint32_t lists[2][kMostEvents];
  alignas(64) float u[kMostEvents];
  alignas(64) float v[kMostEvents];
  std::size_t waiting = 0;
  for (std::size_t loan = 0; loan < count; ++loan) {
    for (std::size_t lane = 0; lane < 16; lane += kNarrow) {
      const U32 all = lane_numbers<std::uint32_t>() + static_cast<std::uint32_t>(16 * loan + lane);
      waiting += store_where(unsigned{defaults[loan]} >> lane, lists[0] + waiting, all);
    }
  }
  const BetaShape common(splat(loans.a[0]), splat(loans.b[0]));
  std::size_t done = 0;
  for (std::uint64_t attempt = 0; waiting > 0; ++attempt) {
    std::uint32_t* open = lists[attempt % 2];
    store(open + waiting, U32{});
    for (std::size_t i = 0; i < waiting; i += kNarrow) {
      const U64 both = as<U64>(load(open + i));
      const U64 halves[] = {both & kLowHalf, both >> 32U};
      const auto words = random_words<2>(
          seed, Stream::recovery, [&](std::size_t k) { return (halves[k] & 15U) + first_sample; },
          [&](std::size_t k) { return (halves[k] >> 4U) + std::uint64_t{loans.first}; }, attempt);
      store(u + i, to_uniform(as<U32>(join_low(words.first[0], words.first[1]))));
      store(v + i, to_uniform(as<U32>(join_low(words.second[0], words.second[1]))));
    }
    if (loans.alike) {
      beta_trials([&common](std::size_t) { return common; }, waiting, u, v);
    } else {
      const auto own = [&](std::size_t i) {
        const U32 loan = load(open + i) >> 4U;
        return BetaShape(gather(loans.a, loan), gather(loans.b, loan));
      };
      beta_trials(own, waiting, u, v);
    }
    std::size_t again = 0;
    for (std::size_t i = 0; i < waiting; i += kNarrow) {
      const unsigned live = waiting - i < kNarrow ? (1U << (waiting - i)) - 1 : ~0U;
      const unsigned accepted = signs<std::int32_t>(load(v + i));
      store_where(accepted & live, draws + done, load(u + i));
      done += store_where(accepted & live, events + done, load(open + i));
      again += store_where(~accepted & live, lists[1 - attempt % 2] + again, load(open + i));
    }
    waiting = again;
  }
  return done;
}

}  // namespace tailshift::TAILSHIFT_TARGET
