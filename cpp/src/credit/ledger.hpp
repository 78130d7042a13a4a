#pragma once

#include "credit/layout.hpp"

namespace tailshift {

/// A book's loans, as the kernels of contributions read them. An entry is a loan's place in the
/// order of their members, which puts the pools last.
struct Ledger {
  explicit Ledger(const CreditLayout& book);

  /// The least and the greatest that an entry's loan, or its pool, can lose.
  struct Range {
    double least;
    double most;
    double breadth;  ///< its obligor's size over its own range: 1 for an obligor's only loan
  };

  double scale = 1;  ///< losses are multiplied by this, to suit single precision
  Indices loan;      ///< per entry
  std::vector<Range> range;
  // Per entry of a single obligor.
  std::vector<Position> positions;
  std::vector<float> losses;  ///< as in Positions
  Indices tile_start;         ///< each tile's first entry, and one more for the end
  /// Rows of severities: one for each of the book's `beta_loan`, and then one for each obligor that
  /// owes several of those.
  std::size_t severity_rows = 0;
};

}  // namespace tailshift
