#pragma once

#include <cstdint>
#include <vector>

#include "numeric.hpp"
#include "tailshift/model/credit_portfolio.hpp"

namespace tailshift {

/// A credit book as the kernels read it. Obligors are sorted into slots, so that those with equal
/// parameters form a group and share one default probability. Slots are padded to a multiple of 16.
struct CreditLayout {
  explicit CreditLayout(const CreditBook& book);

  std::size_t slots() const { return fixed.size(); }
  std::size_t tiles() const { return tile_start.size() - 1; }
  std::size_t slots_in(std::size_t tile) const { return std::min(kTile, slots() - tile * kTile); }
  Groups groups_in(std::size_t tile) const;
  double to_loss(std::int64_t units) const { return real(units) / units_per_loss; }

  Matrix factor_map;
  Values log_mixing;

  /// Losses are summed as whole units, so that a sum does not depend on the order of its terms.
  double units_per_loss = 1;

  // Per slot.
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
  Indices beta_slot;
  Indices beta_loan;
  Values beta_units;
  std::vector<float> beta_a;
  std::vector<float> beta_b;
  bool betas_alike = true;
  // Per loan of the book.
  Indices loan_slot;
  std::vector<std::int64_t> loan_fixed;

 private:
  Indices arrange_obligors(const CreditBook& book);
  void arrange_loans(const CreditBook& book, const Indices& slot_of);
};

}  // namespace tailshift
