#pragma once

// The beta-distributed part of single loans' losses given default.

#include "credit/layout.hpp"

namespace tailshift {

struct Recovery {
  std::size_t loan;
  std::size_t lane;
  double units;
};

/// Adds what the loans in default lose, and appends it to `list` unless that is null.
void add_recoveries(const CreditLayout& book, const Turn& turn, const std::uint16_t* defaults,
                    Units& units, std::vector<Recovery>* list);

/// The units that each of `book.beta_loan` loses in each lane if it is in default, times `scale`.
void draw_severities(const CreditLayout& book, const Turn& turn, double scale, float* severities);

}  // namespace tailshift
