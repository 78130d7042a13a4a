#include "credit/ledger.hpp"

namespace tailshift {
namespace {

using PerState = std::array<double, kMostStates>;

/// But for any beta draw.
void add_losses(const CreditLayout& book, std::size_t loan, PerState& losses) {
  std::int64_t units = book.migrates ? book.loan_base[loan] : 0;
  for (std::size_t state = 0; state <= book.steps; ++state) {
    losses[state] += book.to_loss(units);
    if (state < book.steps) units += book.loan_fixed[state * book.loans() + loan];
  }
}

/// `random` is the most that a beta draw adds in default.
Ledger::Range range_of(const States& states, const PerState& losses, double random, double count,
                       double size) {
  Ledger::Range range{HUGE_VAL, -HUGE_VAL, 0};
  for (std::size_t s = 0; s < states.count; ++s) {
    const double extra = s + 1 == states.count ? random : 0;
    if (!(states.chance[s] > 0)) continue;
    range.least = std::min(range.least, count * (losses[s] + std::min(extra, 0.0)));
    range.most = std::max(range.most, count * (losses[s] + std::max(extra, 0.0)));
  }
  if (range.most > range.least) {
    range.breadth = std::max(size, 0.1 * std::abs(random)) / (range.most - range.least);
  }
  return range;
}

double scale_of(const CreditLayout& book) {
  double largest = 1;
  for (const auto* amounts : {&book.loan_fixed, &book.loan_base}) {
    for (const std::int64_t units : *amounts) largest = std::max(largest, std::abs(real(units)));
  }
  for (const double units : book.beta_units) largest = std::max(largest, std::abs(units));
  for (const LoanPool& pool : book.pools) {
    largest = std::max(largest, std::abs(real(pool.fixed)) + std::abs(pool.beta_units));
  }
  return std::ldexp(1.0, std::min(10 - std::ilogb(largest / book.units_per_loss), 1000));
}

}  // namespace

Ledger::Ledger(const CreditLayout& book)
    : scale(scale_of(book)), loan(order_by(book.loan_slot)), severity_rows(book.beta_loan.size()) {
  std::vector<std::int32_t> severity(book.loans(), -1);
  for (std::size_t row = 0; row < book.beta_loan.size(); ++row) {
    severity[book.beta_loan[row]] = static_cast<std::int32_t>(row);
  }
  PerState own;
  PerState all;
  for (std::size_t first = 0, last = 0; first < loan.size(); first = last) {
    const std::size_t member = book.loan_slot[loan[first]];
    const States states = book.states(member);
    if (member >= book.slots()) {
      const LoanPool& pool = book.pools[member - book.slots()];
      own[0] = 0;
      own[1] = book.to_loss(pool.fixed);
      range.push_back(range_of(states, own, pool.beta_units / book.units_per_loss, pool.count,
                               book.size[member]));
      ++last;
      continue;
    }
    std::fill_n(all.begin(), states.count, 0);
    std::int32_t shared = -1;
    std::size_t random = 0;
    for (; last < loan.size() && book.loan_slot[loan[last]] == member; ++last) {
      add_losses(book, loan[last], all);
      if (severity[loan[last]] < 0) continue;
      if (++random <= 2)
        shared = random == 1 ? severity[loan[last]] : static_cast<std::int32_t>(severity_rows++);
    }
    double largest = 0;
    for (std::size_t s = 0; s < states.count; ++s) largest = std::max(largest, std::abs(all[s]));
    tile_start.resize(member / kTile + 1, first);
    for (std::size_t entry = first; entry < last; ++entry) {
      const std::int32_t row = severity[loan[entry]];
      std::fill_n(own.begin(), states.count, 0);
      add_losses(book, loan[entry], own);
      const double most =
          row < 0 ? 0 : book.beta_units[static_cast<std::size_t>(row)] / book.units_per_loss;
      range.push_back(range_of(states, own, most, 1, book.size[member]));
      positions.push_back({static_cast<std::uint32_t>(member), book.group[member], row, shared,
                           static_cast<float>(4e-7 * largest * scale),
                           static_cast<float>(states.chance[book.steps]), 0});
      for (const PerState* each : {&own, &all}) {
        for (std::size_t s = 0; s < states.count; ++s)
          losses.push_back(static_cast<float>((*each)[s] * scale));
      }
    }
  }
  tile_start.resize(book.tiles() + 1, positions.size());
}

}  // namespace tailshift
