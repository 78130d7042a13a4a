#pragma once

// Which obligors default or are downgraded, in 16 scenarios at a time and with no tilt.

#include "credit/kernels/table.hpp"
#include "kernels/functions.hpp"

namespace tailshift::TAILSHIFT_TARGET {

/// The leading 16 bits of each obligor's own uniform number in sixteen scenarios, from 32 random
/// bits: lane k gets a + k b modulo 2^16. Any two lanes are then independent, to within one part in
/// 8,192 (Dietzfelbinger, 1996), and the variance of a sum over scenarios depends on pairs alone.
class Noise {
 public:
  explicit Noise(const Tile& tile) {
    const U64 turn = splat(tile.first_sample / 16);
    // Address i of a tile serves its obligors 2 i and 2 i + 1, and the two half a tile further on.
    for (std::size_t i = 0; i < kTile / 4 && 2 * i < tile.obligors; i += 4 * kWide) {
      const U64 items = lane_numbers<std::uint64_t>() + std::uint64_t{tile.first_obligor + i};
      const auto words = random_words<4>(
          tile.seed, Stream::defaults, [turn](std::size_t) { return turn; },
          [items](std::size_t k) { return items + std::uint64_t{k * kWide}; });
      for (std::size_t k = 0; k < 4; ++k) {
        store(words_ + 2 * (i + k * kWide), as<U32>(words.first[k]));
        store(words_ + 2 * (i + k * kWide) + kTile / 2, as<U32>(words.second[k]));
      }
    }
  }

  /// Lanes from `lane` on, in the high halves of signed numbers. The low halves are leftovers.
  TAILSHIFT_INLINE I32 operator()(std::size_t obligor, std::size_t lane) const {
    const U32 lanes = lane_numbers<std::uint32_t>() + static_cast<std::uint32_t>(lane);
    return as<I32>(((lanes << 16U) + 1U) * words_[obligor]);
  }

 private:
  alignas(64) std::uint32_t words_[kTile];
};

/// The same numbers, computed once for obligors that have several steps.
class StoredNoise {
 public:
  explicit StoredNoise(const Tile& tile) {
    const Noise noise(tile);
    for (std::size_t i = 0; i < 16 * tile.obligors; i += kNarrow) {
      store(draws_ + i, noise(i / 16, i % 16));
    }
  }
  TAILSHIFT_INLINE I32 operator()(std::size_t obligor, std::size_t lane) const {
    return load(draws_ + 16 * obligor + lane);
  }

 private:
  alignas(64) std::int32_t draws_[16 * kTile];
};

// A default compares a uniform number with Phi(probit). Sixteen bits of the one and a cheap bound
// on the other decide all but 6 cases in 65,536, and settle_default decides those exactly.
inline constexpr std::uint32_t kUndecided = 6U << 16U;

/// On the scale of Noise: a draw below this defaults, and one kUndecided above it does not.
TAILSHIFT_INLINE I32 cdf_floor(F32 probit) {
  // A minimax fit of 65536 (Phi(x) - 1/2) / x in x^2, highest power first. With the clamp, the
  // error in 65536 Phi is below 1.7.
  static constexpr float fit[] = {3.38253767e-06F, -0.00033006887F, 0.0142168785F,
                                  -0.35994187F,    6.0448885F,      -72.2677536F,
                                  642.30658F,      -4346.81299F,    26142.0879F};
  const F32 x = clamp(probit, -4.3F, 4.3F);
  const F32 square = x * x;
  F32 sum = splat(65536 * fit[0]);
  for (std::size_t i = 1; i < 9; ++i) sum = rough_multiply_add(sum, square, splat(65536 * fit[i]));
  return convert<std::int32_t>(
      max(rough_multiply_add(sum, x, splat(-3 * 65536.0F)), splat(-0x1p31F)));
}

/// The defaults of one obligor that the bounds leave open.
template <class Draws>
TAILSHIFT_RARE unsigned settle(const Tile& tile, const Draws& noise, const std::int32_t* floors,
                               std::size_t i) {
  unsigned defaults = 0;
  for (std::size_t lane = 0; lane < 16; lane += kNarrow) {
    const std::size_t at = std::size_t{16} * tile.group[i] + lane;
    const I32 draws = noise(i, lane);
    const I32 floor = load(floors + at);
    unsigned open = signs<std::int32_t>(as<U32>(draws) - as<U32>(floor) < kUndecided) &
                    ~unsigned{below(draws, floor)};
    for (std::size_t j = 0; open != 0; ++j, open >>= 1U) {
      if ((open & 1U) != 0 && settle_default(tile.seed, tile.first_sample + lane + j,
                                             static_cast<std::uint32_t>(tile.first_obligor + i),
                                             (draws[j] >> 16) + 32768, tile.probit[at + j])) {
        defaults |= 1U << (lane + j);
      }
    }
  }
  return defaults;
}

/// Reports defaults as record(obligor, bits, first): first those that the bounds decide, and then,
/// rarely, more.
template <class Draws, class Record>
TAILSHIFT_INLINE void find_defaults(const Tile& shared, const Draws& noise, Record record) {
  const Tile tile = shared;  // a copy cannot alias the output
  alignas(64) std::int32_t floors[kTile * 16];
  for (std::size_t i = 0; i < tile.groups * 16; i += kNarrow) {
    store(floors + i, cdf_floor(load(tile.probit + i)));
  }
  std::size_t doubtful[kTile / 8];
  std::size_t doubts = 0;
  for (std::size_t first = 0; first < tile.obligors; first += 8) {
    U32 closest = splat(~std::uint32_t{0});
    TAILSHIFT_UNROLL
    for (std::size_t j = 0; j < 8; ++j) {
      const std::size_t i = first + j;
      LaneBits bits = 0;
      for (std::size_t lane = 0; lane < 16; lane += kNarrow) {
        const I32 draws = noise(i, lane);
        const I32 floor = load(floors + std::size_t{16} * tile.group[i] + lane);
        closest = min(closest, as<U32>(draws) - as<U32>(floor));
        bits |= static_cast<LaneBits>(below(draws, floor) << lane);
      }
      record(i, bits, true);
    }
    doubtful[doubts] = first;
    doubts += signs<std::int32_t>(closest < kUndecided) != 0 ? 1 : 0;
  }
  for (std::size_t d = 0; d < doubts; ++d) {
    for (std::size_t i = doubtful[d]; i < doubtful[d] + 8; ++i) {
      record(i, static_cast<LaneBits>(settle(shared, noise, floors, i)), false);
    }
  }
}

/// Calls work(tile, noise, offset) for each step, as if its threshold were one of default. The
/// steps share their noise. `offset` is where the step begins in arrays that have one row for each.
template <class Work>
TAILSHIFT_INLINE void for_each_step(const Tile& tile, Work work) {
  if (tile.steps == 1) return work(tile, Noise(tile), 0);
  const StoredNoise noise(tile);
  Tile own = tile;
  for (std::size_t step = 0; step < tile.steps; ++step, own.probit += 16 * tile.groups) {
    work(own, noise, step * tile.stride);
  }
}

inline void draw_defaults(const Tile& tile, std::uint16_t* defaults) {
  for_each_step(tile, [defaults](const Tile& step, const auto& noise, std::size_t offset) {
    find_defaults(step, noise, [own = defaults + offset](std::size_t i, LaneBits bits, bool first) {
      own[i] = static_cast<std::uint16_t>(first ? bits : bits | own[i]);
    });
  });
}

/// Sixteen running totals, kept in registers.
class Totals {
 public:
  explicit Totals(const std::int64_t* totals) {
    for (std::size_t p = 0; p < kParts; ++p) sums_[p] = load(totals + p * kWide);
  }
  TAILSHIFT_INLINE void add(LaneBits bits, std::int64_t amount) {
    TAILSHIFT_UNROLL
    for (std::size_t p = 0; p < kParts; ++p, bits = past_wide(bits)) {
      sums_[p] = add_where(bits, sums_[p], splat(amount));
    }
  }
  void save(std::int64_t* totals) const {
    for (std::size_t p = 0; p < kParts; ++p) store(totals + p * kWide, sums_[p]);
  }

 private:
  static constexpr std::size_t kParts = 16 / kWide;
  I64 sums_[kParts];
};

inline void sum_defaults(const Tile& tile, const std::int64_t* amounts, std::int64_t* totals) {
  for_each_step(tile, [=](const Tile& step, const auto& noise, std::size_t offset) {
    Totals sums(totals);
    const std::int64_t* own = amounts + offset;
    find_defaults(step, noise, [&](std::size_t i, LaneBits bits, bool) { sums.add(bits, own[i]); });
    sums.save(totals);
  });
}

inline void add_defaults(const std::uint16_t* defaults, const std::int64_t* amounts,
                         std::size_t obligors, std::int64_t* totals) {
  Totals sums(totals);
  for (std::size_t i = 0; i < obligors; ++i) sums.add(defaults[i], amounts[i]);
  sums.save(totals);
}

}  // namespace tailshift::TAILSHIFT_TARGET
