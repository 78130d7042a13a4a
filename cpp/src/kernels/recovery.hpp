#pragma once

// Beta-distributed losses given default, drawn only where a loan has defaulted.

#include "kernels/functions.hpp"
#include "kernels/kernels.hpp"

namespace tailshift::TAILSHIFT_TARGET {

TAILSHIFT_INLINE F32 to_uniform(U32 bits) {
  return as<F32>((bits >> 9U) | as<std::uint32_t>(1.0F)) - (1 - 0x1p-24F);
}

/// One trial of Cheng's (1978) algorithm BA. The draw stands where `margin` is negative.
TAILSHIFT_INLINE F32 beta_trial(F32 a, F32 b, F32 u, F32 v, F32& margin) {
  const F32 total = a + b;
  const F32 least = min(a, b);
  const F32 rate = select(least > 1.0F, sqrt((2.0F * a * b - total) / (total - 2.0F)), least);
  const F32 logit = log<float>(u / (1.0F - u)) / rate;
  // Written in exp(-|logit|), which cannot overflow however small a and b are.
  const auto high = logit > 0.0F;
  const F32 size = max(logit, 0.0F - logit);
  const F32 small = exp<float>(0.0F - size);
  const F32 lesser = select(high, b, a);
  const F32 share = 1.0F / (select(high, a, b) + lesser * small);
  margin = log<float>(4.0F * u * u * v) - total * log<float>(total * share) + lesser * size -
           rate * logit;
  return select(high, a, a * small) * share;
}

inline std::size_t draw_recoveries(std::uint64_t seed, std::uint64_t first_sample,
                                   const RandomLoans& loans, const std::uint16_t* defaults,
                                   std::size_t count, std::uint32_t* events, float* draws) {
  alignas(64) std::uint32_t open[(kTile + 1) * 16];
  alignas(64) std::uint32_t bits[2][kTile * 16];
  std::size_t waiting = 0;
  for (std::size_t loan = 0; loan < count; ++loan) {
    for (std::size_t lane = 0; lane < 16; lane += kNarrow) {
      const U32 all = lane_numbers<std::uint32_t>() + static_cast<std::uint32_t>(16 * loan + lane);
      waiting += store_where(unsigned{defaults[loan]} >> lane, open + waiting, all);
    }
  }
  std::size_t done = 0;
  for (std::uint64_t attempt = 0; waiting > 0; ++attempt) {
    store(open + waiting, U32{});
    for (std::size_t i = 0; i < waiting; i += kNarrow) {
      const auto address = [&](U64 event) {
        return random_words(seed, Stream::recovery, (event & 15U) + first_sample,
                            (event >> 4U) + std::uint64_t{loans.first}, attempt)
            .first;
      };
      const U64 both = as<U64>(load(open + i));
      const U64 even = address(both & kLowHalf);
      const U64 odd = address(both >> 32U);
      store(bits[0] + i, as<U32>((even & kLowHalf) | (odd << 32U)));
      store(bits[1] + i, as<U32>((even >> 32U) | (odd & ~kLowHalf)));
    }
    alignas(64) std::uint32_t refused[(kTile + 1) * 16];
    std::size_t again = 0;
    for (std::size_t i = 0; i < waiting; i += kNarrow) {
      const U32 event = load(open + i);
      F32 margin{};
      const F32 draw =
          beta_trial(gather(loans.a, event >> 4U), gather(loans.b, event >> 4U),
                     to_uniform(load(bits[0] + i)), to_uniform(load(bits[1] + i)), margin);
      const unsigned live = waiting - i < kNarrow ? (1U << (waiting - i)) - 1 : ~0U;
      const unsigned accepted = signs<std::int32_t>(margin);
      store_where(accepted & live, draws + done, draw);
      done += store_where(accepted & live, events + done, event);
      again += store_where(~accepted & live, refused + again, event);
    }
    std::memcpy(open, refused, again * sizeof open[0]);
    waiting = again;
  }
  return done;
}

}  // namespace tailshift::TAILSHIFT_TARGET
