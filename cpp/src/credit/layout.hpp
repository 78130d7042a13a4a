#pragma once

#include <cstdint>
#include <vector>

#include "credit/kernels/table.hpp"
#include "numeric/values.hpp"
#include "tailshift/credit/portfolio.hpp"

namespace tailshift {

/// A credit book as the kernels read it. Obligors are sorted into slots, so that those with equal
/// parameters form a group and share one default probability. Slots are padded to a multiple of 16.
struct CreditLayout {
  explicit CreditLayout(const CreditBook& book);

  std::size_t slots() const { return fixed.size(); }
  std::size_t tiles() const { return tile_start.size() - 1; }
  std::size_t slots_in(std::size_t tile) const { return std::min(kTile, slots() - tile * kTile); }
  Groups groups_in(std::size_t tile) const {
    const std::size_t first = tile_start[tile];
    return {tile_start[tile + 1] - first, &threshold[first], &loading_start[first],
            loading_factor.data(),        loading.data(),    one_loading_each};
  }
  /// The probability of the less likely outcome, default or survival.
  double rarity(std::size_t slot) const { return std::min(pd[slot], 1 - pd[slot]); }
  /// The size of the slot's loss if that is above `size` and its rarity below `limit`, or else 0.
  double rare_size(std::size_t slot, double size, double limit) const {
    const double lost = std::abs(to_loss(mean_units[slot]));
    return lost > size && rarity(slot) > 0 && rarity(slot) < limit ? lost : 0;
  }
  /// The sum of rarity * rare_size.
  double rare_loss(double size, double limit) const;
  double to_loss(std::int64_t units) const { return real(units) / units_per_loss; }

  Matrix factor_map;
  Values log_mixing;

  /// Losses are summed as whole units, so that a sum does not depend on the order of its terms.
  double units_per_loss = 1;

  // Per slot.
  Values pd;
  Values unit_variance;             ///< of the units lost on default
  std::vector<std::uint8_t> group;  ///< counted from the tile's first
  std::vector<std::int64_t> fixed;  ///< units lost on the loans with a fixed loss given default
  std::vector<std::int64_t> mean_units;  ///< units lost on average, over all loans
  // Per tile, and one more for the end.
  Indices tile_start;  ///< its first group
  // Per group, divided by the residual.
  std::vector<float> threshold;
  Indices loading_start;
  std::vector<std::uint32_t> loading_factor;
  std::vector<float> loading;
  bool one_loading_each = true;
  // Per loan with a beta-distributed loss given default, which loses `beta_units` times its draw.
  // They are sorted by a and b.
  Indices beta_slot;
  Indices beta_loan;
  Values beta_units;
  std::vector<float> beta_a;
  std::vector<float> beta_b;
  // Per loan of the book.
  Indices loan_slot;
  std::vector<std::int64_t> loan_fixed;

 private:
  Indices arrange_obligors(const CreditBook& book);
  void arrange_loans(const CreditBook& book, const Indices& slot_of);
};

}  // namespace tailshift
