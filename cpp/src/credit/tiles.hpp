#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "credit/kernels/table.hpp"
#include "numeric/values.hpp"
#include "tailshift/credit/portfolio.hpp"
#include "tailshift/random/replicates.hpp"

namespace tailshift {

using PerLane = std::array<double, kLanes>;
using Units = std::array<std::int64_t, kLanes>;

/// Sixteen consecutive scenarios.
struct Turn {
  std::uint64_t seed = 0;
  std::uint64_t sample = 0;  ///< the first one's index, a multiple of 16
};

/// What drives some obligors, as the kernels read it. Each obligor has a slot, and neighbours with
/// equal parameters form a group that shares its probabilities. Slots are padded to a multiple
/// of 16.
struct Tiles {
  Tiles() = default;
  /// Of these obligors, in this order.
  Tiles(const CreditBook& book, const Indices& obligors);
  Tiles subset(const Indices& slots) const;

  std::size_t slots() const { return group.size(); }
  std::size_t tiles() const { return tile_start.size() - 1; }
  std::size_t slots_in(std::size_t tile) const { return std::min(kTile, slots() - tile * kTile); }
  std::size_t group_of(std::size_t slot) const { return tile_start[slot / kTile] + group[slot]; }
  Groups groups(std::size_t first, std::size_t count) const {
    return {count,
            &threshold[first * steps],
            &loading_start[first],
            loading_factor.data(),
            loading.data(),
            one_loading_each,
            steps};
  }
  Groups groups_in(std::size_t tile) const {
    return groups(tile_start[tile], tile_start[tile + 1] - tile_start[tile]);
  }
  Tile tile(std::size_t index, const Turn& turn, const float* probit = nullptr) const {
    return {turn.seed,
            turn.sample,
            static_cast<std::uint32_t>(index * kTile),
            slots_in(index),
            &group[index * kTile],
            tile_start[index + 1] - tile_start[index],
            probit,
            steps,
            slots()};
  }

  std::size_t steps = 1;
  std::vector<std::uint8_t> group;  ///< per slot, counted from its tile's first
  Indices tile_start = {0};         ///< each tile's first group, and one more for the end
  // Per group, divided by the residual.
  std::vector<float> threshold;  ///< [group][step]
  Indices loading_start = {0};
  std::vector<std::uint32_t> loading_factor;
  std::vector<float> loading;
  bool one_loading_each = true;

 private:
  /// Deals `count` obligors into slots. `append(slot)` adds that obligor's parameters as a group.
  template <class Differs, class Append>
  void deal(std::size_t count, const Differs& differs_from_last, const Append& append);
};

/// The number of thresholds that each obligor has.
std::size_t steps_of(const CreditBook& book);
double threshold_of(const CreditBook& book, std::size_t obligor, std::size_t step);
/// Puts obligors with equal parameters next to each other.
void sort_obligors(const CreditBook& book, Indices& obligors);

}  // namespace tailshift
