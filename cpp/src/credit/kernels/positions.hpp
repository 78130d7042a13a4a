#pragma once

// The sums behind contributions, with each obligor's own state averaged out.

#include "credit/kernels/probabilities.hpp"

namespace tailshift::TAILSHIFT_TARGET {

/// A window's sums, for some of the 16 lanes.
class WindowSums {
 public:
  explicit WindowSums(const Window& window) : window_(window) {}

  /// A distance within `reach` of the quantile is at the atom there.
  TAILSHIFT_INLINE void add(F32 term, F32 distance, F32 reach) {
    const auto apart = as<F32>(as<U32>(distance) & (kSignBit - 1)) > reach;
    const F32 beyond = select(distance * window_.sign > 0.0F, term, F32{});
    sums_[0] = sums_[0] + select(apart, beyond, term * window_.atom_share);
    const F32 u = select(apart, clamp(distance * window_.sharpness, -1.0F, 1.0F), F32{});
    const F32 smoothed = term * (1.0F - u * u);  // Epanechnikov's kernel
    sums_[1] = sums_[1] + smoothed;
    sums_[2] = sums_[2] + smoothed * u;
    sums_[3] = sums_[3] + smoothed * u * u;
  }

  TAILSHIFT_INLINE void save(float (*lanes)[16], std::size_t lane) const {
    for (std::size_t j = 0; j < kWindowSums; ++j) store(lanes[j] + lane, sums_[j]);
  }

 private:
  Window window_;
  F32 sums_[kWindowSums] = {};
};

/// Adds up the lanes, in one order whatever the width of a vector.
TAILSHIFT_INLINE void add_lanes(float (*lanes)[16], double* sums) {
  for (std::size_t j = 0; j < kWindowSums; ++j) {
    float* own = lanes[j];
    for (std::size_t i = 0; i < 8; ++i) own[i] += own[i + 8];
    for (std::size_t i = 0; i < 4; ++i) own[i] += own[i + 4];
    sums[j] += (own[0] + own[2]) + (own[1] + own[3]);
  }
}

inline void add_terms(const Window& window, const float* term, const float* distance,
                      const float* tolerance, std::size_t count, double* sums) {
  alignas(64) float lanes[kWindowSums][16];
  for (std::size_t lane = 0; lane < 16; lane += kNarrow) {
    WindowSums own(window);
    for (std::size_t i = lane; i < count; i += 16) {
      own.add(load(term + i), load(distance + i), load(tolerance + i) + window.atom);
    }
    own.save(lanes, lane);
  }
  add_lanes(lanes, sums);
}

/// A sample in which the obligor is in state c speaks for each state s, with s in the place of c in
/// its loss, and with its weight times p(s) q(c) / p(c). That is unbiased for any probabilities q
/// that do not depend on c, and least noisy when they are those that c was drawn with.
template <std::size_t Steps, bool Twisted, bool Random>
void add_position(const Window& window, std::size_t index, const Positions& all, std::size_t loan,
                  const ReplayedTurn* turns, std::size_t count, double* sums) {
  constexpr std::size_t kRoom = Steps == 0 ? kMostStates : Steps + 1;
  const std::size_t steps = Steps == 0 ? all.steps : Steps;
  const Position position = all.position[loan];
  const float* own = all.losses + 2 * (steps + 1) * loan;
  const float* obligor = own + steps + 1;
  const bool leading = Steps == 1 && position.twisted > window.leading_size &&
                       position.pd > window.leading_pd && obligor[1] * window.sign > 0;
  const F32 exact = splat(window.atom);
  const F32 rounded = splat(window.atom + position.tolerance);
  alignas(64) float lanes[kWindowSums][16];
  for (std::size_t lane = 0; lane < 16; lane += kNarrow) {
    WindowSums found(window);
    for (const ReplayedTurn* turn = turns; turn < turns + count; ++turn) {
      F32 mass[kRoom];
      F32 loss[kRoom];
      F32 odds[kRoom];
      state_masses<float>(turn->tails + std::size_t{16} * position.group + lane, 16 * all.groups,
                          steps, load<float>, mass);
      for (std::size_t s = 0; s <= steps; ++s) loss[s] = splat(obligor[s]);
      F32 in_default = splat(own[steps]);
      if constexpr (Random) {
        const auto row = [&](std::int32_t i) {
          return load(turn->severity + 16 * static_cast<std::size_t>(i) + lane);
        };
        loss[steps] = loss[steps] + row(position.obligor_severity);
        if (position.severity >= 0) in_default = in_default + row(position.severity);
      }
      if constexpr (Twisted) {
        F32 total = mass[0];
        for (std::size_t s = 1; s <= steps; ++s) {
          // The twist saw a beta draw at its mean, whatever came of it.
          const F32 size = (loss[s] - loss[0]) * (Random && s == steps ? 1e6F : 1.0F);
          const F32 exponent =
              load(turn->twist + lane) * clamp(size, -position.twisted, position.twisted);
          odds[s] = exp<float>(leading ? splat(30.0F) : clamp(exponent, -30.0F, 30.0F));
          total = total + mass[s] * odds[s];
        }
        odds[0] = 1.0F / total;
        for (std::size_t s = 1; s <= steps; ++s) odds[s] = odds[s] * odds[0];
      }
      for (std::size_t s = 0; s <= steps; ++s) {
        mass[s] = mass[s] * (s == steps ? in_default : splat(own[s]));
      }
      for (std::size_t m = 0; m < turn->outcomes; ++m) {
        const Replayed& outcome = turn->outcome[m];
        F32 now = loss[0];
        F32 ratio = Twisted ? odds[0] : F32{};
        for (std::size_t k = 0; k < steps; ++k) {
          const unsigned bits = unsigned{outcome.taken[k * all.stride + position.slot]} >> lane;
          now = select_bits(bits, loss[k + 1], now);
          if constexpr (Twisted) ratio = select_bits(bits, odds[k + 1], ratio);
        }
        const F32 weight =
            Twisted ? load(outcome.weight + lane) * ratio : load(outcome.weight + lane);
        const F32 distance = load(outcome.distance + 16 * index + lane);
        // Without migration, a loan loses nothing in its first state.
        for (std::size_t s = Steps; s <= steps; ++s) {
          const F32 change = loss[s] - now;
          found.add(weight * mass[s], distance + change, select(change == 0.0F, exact, rounded));
        }
      }
    }
    found.save(lanes, lane);
  }
  add_lanes(lanes, sums + kWindowSums * loan);
}

inline void add_positions(const Window& window, std::size_t index, const Positions& all,
                          const ReplayedTurn* turns, std::size_t count, double* sums) {
  using Add = decltype(&add_position<0, false, false>);
  static constexpr Add kinds[2][2][2] = {
      {{add_position<0, false, false>, add_position<0, false, true>},
       {add_position<0, true, false>, add_position<0, true, true>}},
      {{add_position<1, false, false>, add_position<1, false, true>},
       {add_position<1, true, false>, add_position<1, true, true>}}};
  for (std::size_t loan = 0; loan < all.count; ++loan) {
    const Position& position = all.position[loan];
    kinds[all.defaults_only][position.twisted > 0][position.obligor_severity >= 0](
        window, index, all, loan, turns, count, sums);
  }
}

}  // namespace tailshift::TAILSHIFT_TARGET
