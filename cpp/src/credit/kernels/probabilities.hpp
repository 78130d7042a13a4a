#pragma once

// The obligors' probabilities given the factors, in 16 scenarios at a time.

#include "credit/kernels/table.hpp"
#include "kernels/functions.hpp"

namespace tailshift::TAILSHIFT_TARGET {

/// With thresholds of 0 unless `WithThreshold`.
template <bool WithThreshold>
TAILSHIFT_INLINE void one_step_probits(const Groups& groups, const float* mixing,
                                       const float* factors, float* probit) {
  constexpr std::size_t parts = 16 / kNarrow;
  const Groups own = groups;  // a copy cannot alias the output
  const auto threshold = [&own](std::size_t g) { return WithThreshold ? own.threshold[g] : 0.0F; };
  if (own.one_loading_each) {
    const std::uint32_t* factor = own.factor + own.start[0];
    const float* loading = own.loading + own.start[0];
    for (std::size_t lane = 0; lane < 16; lane += kNarrow) {
      const F32 scale = load(mixing + lane);
      for (std::size_t g = 0; g < own.count; ++g) {
        const F32 drive = loading[g] * load(factors + std::size_t{16} * factor[g] + lane);
        store(probit + 16 * g + lane, threshold(g) * scale - drive);
      }
    }
    return;
  }
  for (std::size_t g = 0; g < own.count; ++g) {
    F32 sum[parts];
    for (std::size_t p = 0; p < parts; ++p) sum[p] = threshold(g) * load(mixing + p * kNarrow);
    for (std::size_t k = own.start[g], end = own.start[g + 1]; k < end; ++k) {
      const float* factor = factors + std::size_t{16} * own.factor[k];
      for (std::size_t p = 0; p < parts; ++p) {
        sum[p] = sum[p] - own.loading[k] * load(factor + p * kNarrow);
      }
    }
    for (std::size_t p = 0; p < parts; ++p) store(probit + 16 * g + p * kNarrow, sum[p]);
  }
}

inline void probits(const Groups& groups, const float* mixing, const float* factors,
                    float* probit) {
  const std::size_t steps = groups.steps;
  if (steps == 1) return one_step_probits<true>(groups, mixing, factors, probit);
  one_step_probits<false>(groups, mixing, factors, probit);
  for (std::size_t g = 0, count = groups.count; g < count; ++g) {
    for (std::size_t lane = 0; lane < 16; lane += kNarrow) {
      const F32 drive = load(probit + 16 * g + lane);
      for (std::size_t step = 0; step < steps; ++step) {
        store(probit + 16 * (step * count + g) + lane,
              groups.threshold[g * steps + step] * load(mixing + lane) + drive);
      }
    }
  }
}

/// As accurate as a probit in single precision allows: the relative error is below 1e-7 (4 + x^2).
/// It stops at Phi(-11), which no twist raises to a chance of being drawn.
inline void signed_tails(const float* probit, std::size_t count, float* tails) {
  // A minimax fit of Phi(-x) exp(x^2 / 2) / t, in powers of t - 1/2, with t = 4 / (4 + x).
  static constexpr double fit[] = {0.188821286,   0.303948439,   0.38713626,
                                   0.373029025,   0.241667946,   0.0607227584,
                                   -0.0579337535, -0.0537850584, 0.0295335808};
  // In one pass, the chain would be too long to overlap with the next.
  for (std::size_t i = 0; i < count; i += kNarrow) {
    const F32 x = clamp(load(probit + i), -11.0F, 11.0F);
    store(tails + i, exp<float>(x * x * -0.5F));
  }
  for (std::size_t i = 0; i < count; i += kNarrow) {
    const U32 bits = as<U32>(load(probit + i));
    const F32 t = 4.0F / (4.0F + min(as<F32>(bits & (kSignBit - 1)), splat(11.0F)));
    const F32 tail = load(tails + i) * t * polynomial<9, float>(fit, t - 0.5F);
    store(tails + i, as<F32>(as<U32>(tail) | ((bits & kSignBit) ^ kSignBit)));
  }
}

/// The probability of each of a group's states, from its steps' signed tails, which lie `stride`
/// apart. A difference of tails keeps a small probability accurate at either end.
template <class T, class Load>
TAILSHIFT_INLINE void state_masses(const float* tails, std::size_t stride, std::size_t steps,
                                   Load read, Vector<T>* mass) {
  Vector<T> whole_before = splat(T{1});
  Vector<T> tail_before{};
  for (std::size_t step = 0; step < steps; ++step) {
    const Vector<T> tail = read(tails + step * stride);
    const Vector<T> whole = select(tail < T{0}, splat(T{1}), Vector<T>{});
    mass[step] = (whole_before - whole) + (tail_before - tail);
    if (step > 0) mass[step] = max(mass[step], Vector<T>{});
    whole_before = whole;
    tail_before = tail;
  }
  mass[steps] = whole_before + tail_before;
}

/// `yes` in the lanes whose bit is set, and `no` in the others.
template <class V>
TAILSHIFT_INLINE V select_bits(unsigned bits, V yes, V no) {
#if TAILSHIFT_BYTES == 64
  return as<V>(
      _mm512_mask_blend_epi32(static_cast<__mmask16>(bits), as<Register>(no), as<Register>(yes)));
#else
  static constexpr std::uint32_t places[] = {1, 2, 4, 8, 16, 32, 64, 128};
  return select((splat(std::uint32_t{bits}) & load(places)) == 0U, no, yes);
#endif
}

}  // namespace tailshift::TAILSHIFT_TARGET
