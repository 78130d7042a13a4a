#pragma once

// Which twist each scenario draws from, and which of its candidates it keeps.

#include "credit/kernels/table.hpp"
#include "kernels/functions.hpp"

namespace tailshift::TAILSHIFT_TARGET {

/// Rounds value(0) and value(kWide), which may be too large for single precision.
template <class Value>
TAILSHIFT_INLINE F32 narrow(Value value) {
  const F64 low = clamp(value(0), -1e15, 1e15);
  const F64 high = clamp(value(kWide), -1e15, 1e15);
#if TAILSHIFT_BYTES == 64
  return _mm512_insertf32x8(_mm512_castps256_ps512(_mm512_cvtpd_ps(low)), _mm512_cvtpd_ps(high), 1);
#else
  F32 rounded{};
  for (std::size_t i = 0; i < kWide; ++i) {
    rounded[i] = static_cast<float>(low[i]);
    rounded[kWide + i] = static_cast<float>(high[i]);
  }
  return rounded;
#endif
}

/// Replaces logarithms by shares in proportion to exp(power * log). Returns the largest logarithm.
TAILSHIFT_INLINE F32 softmax(F32* logs, std::size_t count, float power) {
  F32 top = logs[0];
  for (std::size_t i = 1; i < count; ++i) top = max(top, logs[i]);
  F32 total{};
  for (std::size_t i = 0; i < count; ++i) {
    logs[i] = exp<float>((logs[i] - top) * power);
    total = total + logs[i];
  }
  total = 1.0F / total;
  for (std::size_t i = 0; i < count; ++i) logs[i] = logs[i] * total;
  return top;
}

/// The row that `uniform` falls in, when the rows have these shares and the last takes the rest.
TAILSHIFT_INLINE F32 pick_row(const F32* shares, std::size_t count, F32 uniform) {
  F32 row{};
  for (std::size_t i = 0; i + 1 < count; ++i) {
    uniform = uniform - shares[i];
    row = select(uniform < 0.0F, row, row + 1.0F);
  }
  return row;
}

/// The best twist for a loss is the one with the least Chernoff bound on reaching it (Glasserman
/// and Li, 2005), so a twist's share falls with the cube of its bound. Among several tails, a
/// scenario mostly serves the one that it is most typical of.
inline void choose_parts(const TwistBlend& blend, const float* uniform, float* part) {
  constexpr float kEven = 0.06F;  // shared whatever the aims, so that other losses are seen too
  const std::size_t twists = blend.twists;
  const float free = 1 - blend.untwisted;
  const float even = blend.aims == 0 ? free : kEven * free;
  for (std::size_t lane = 0; lane < 16; lane += kNarrow) {
    F32 toward[kMostTwists][kMostTwists + 1];
    F32 fitness[kMostTwists];
    for (std::size_t a = 0; a < blend.aims; ++a) {
      const TwistAim& aim = blend.aim[a];
      for (std::size_t t = 0; t < twists; ++t) {
        const double twist = blend.twist[t];
        const double* log_mgf = blend.log_mgf + 16 * t + lane;
        toward[a][t] = aim.sign * twist <= 0 ? splat(-1e15F) : narrow([&](std::size_t i) {
          return twist * (aim.loss - load(blend.others + lane + i)) - load(log_mgf + i);
        });
      }
      toward[a][twists] = F32{};
      fitness[a] =
          log<float>(splat(static_cast<float>(aim.worth))) - softmax(toward[a], twists + 1, 3);
    }
    if (blend.aims > 0) softmax(fitness, blend.aims, 1);
    F32 shares[kMostTwists + 1];
    for (std::size_t t = 0; t <= twists; ++t) {
      shares[t] = splat(t < twists ? even / static_cast<float>(twists) : blend.untwisted);
      for (std::size_t a = 0; a < blend.aims; ++a) {
        const F32 say = 0.9F * fitness[a] + 0.1F / static_cast<float>(blend.aims);
        shares[t] = shares[t] + (free - even) * say * toward[a][t];
      }
      store(blend.shares + 16 * t + lane, shares[t]);
    }
    const F32 row = pick_row(shares, twists + 1, load(uniform + lane));
    store(part + lane, select(row == static_cast<float>(twists), splat(-1.0F), row));
  }
}

/// Keeping candidate m with probability c(m), and dividing its weight by count * c(m), is unbiased
/// for any c. With c in proportion to the weights of those in the tail, the one that is kept
/// carries their sum, as if all had been kept. Near misses get a share too, since the tail's edge
/// is only an estimate, and so does every candidate, which bounds the weights.
inline void choose_candidates(const TwistBlend& blend, const double* totals, std::size_t count,
                              const float* uniform, float* weights, float* kept, float* weight) {
  constexpr float kAny = 0.1F;
  constexpr float kNearToTail = 0.25F;  // the most that near misses get, beside those in a tail
  constexpr float kTiny = 1e-24F;
  const auto candidates = static_cast<float>(count);
  for (std::size_t lane = 0; lane < 16; lane += kNarrow) {
    F32 chances[kMostCandidates];
    F32 nears[kMostCandidates];
    F32 tail_sum{};
    F32 near_sum{};
    for (std::size_t m = 0; m < count; ++m) {
      const double* total = totals + 16 * m + lane;
      F32 density = load(blend.shares + 16 * blend.twists + lane);
      for (std::size_t t = 0; t < blend.twists; ++t) {
        const double* log_mgf = blend.log_mgf + 16 * t + lane;
        const F32 log_ratio = narrow(
            [&](std::size_t i) { return blend.twist[t] * load(total + i) - load(log_mgf + i); });
        density = density +
                  load(blend.shares + 16 * t + lane) * exp<float>(clamp(log_ratio, -40.0F, 70.0F));
      }
      const F32 own = 1.0F / density;
      store(weights + 16 * m + lane, own);
      F32 tail{};
      F32 near{};
      for (std::size_t a = 0; a < blend.aims && count > 1; ++a) {
        const TwistAim& aim = blend.aim[a];
        const double scale = aim.sign / aim.excess;
        const F32 past = narrow([&](std::size_t i) {
          return (load(blend.others + lane + i) + load(total + i) - aim.edge) * scale;
        });
        const auto worth = static_cast<float>(aim.worth);
        const F32 miss = max(past * static_cast<float>(aim.excess / aim.width), splat(-1e3F));
        const F32 spread = 1.0F + min(miss * miss, splat(1e6F));
        // Larger losses count a little more, for the sake of expected shortfall.
        tail = select(past > 0.0F, tail + worth * min(1.0F + 0.25F * past, splat(4.0F)), tail);
        near = select(past > 0.0F, near, near + worth / (spread * spread));
      }
      chances[m] = own * tail;
      nears[m] = own * near + kTiny;
      tail_sum = tail_sum + chances[m];
      near_sum = near_sum + nears[m];
    }
    const F32 cut =
        select(tail_sum > kTiny, min(kNearToTail * tail_sum, near_sum) / near_sum, splat(1.0F));
    const F32 scale = (1 - kAny) / (tail_sum + cut * near_sum);
    for (std::size_t m = 0; m < count; ++m) {
      chances[m] = (chances[m] + cut * nears[m]) * scale + kAny / candidates;
    }
    const F32 row = pick_row(chances, count, load(uniform + lane));
    F32 own{};
    F32 chance{};
    for (std::size_t m = 0; m < count; ++m) {
      own = select(row == static_cast<float>(m), load(weights + 16 * m + lane), own);
      chance = select(row == static_cast<float>(m), chances[m], chance);
    }
    store(kept + lane, row);
    store(weight + lane, count == 1 ? own : own / (candidates * chance));
  }
}

}  // namespace tailshift::TAILSHIFT_TARGET
