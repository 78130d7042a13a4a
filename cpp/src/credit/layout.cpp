#include "credit/layout.hpp"

#include <tuple>

#include "tailshift/numeric/distributions.hpp"

namespace tailshift {
namespace {

void check(const CreditBook& book) {
  const std::size_t obligors = book.threshold.size();
  const std::size_t loans = book.obligor.size();
  const auto all_below = [](const Indices& indices, std::size_t limit) {
    return std::all_of(indices.begin(), indices.end(), [&](std::size_t i) { return i < limit; });
  };
  require(obligors > 0 && obligors < (1U << 31U) && loans < (1U << 31U),
          "a credit book needs between 1 and 2^31 obligors and loans");
  require((book.pd.empty() || book.pd.size() == obligors) && book.residual.size() == obligors &&
              book.loading_start.size() == obligors + 1 &&
              book.loading_start.back() == book.loading.size() &&
              book.loading_factor.size() == book.loading.size() && book.exposure.size() == loans &&
              book.lgd.size() == loans && book.lgd_sd.size() == loans,
          "the credit book's arrays differ in length");
  const auto has = [](const Matrix& matrix, std::size_t rows, std::size_t columns) {
    return matrix.columns() == columns && (matrix.rows() == rows || columns == 0);
  };
  const std::size_t steps = steps_of(book);
  const bool migrates = !book.worth_today.empty();
  require((book.count.empty() || book.count.size() == obligors) &&
              has(book.downgrade_threshold, obligors, steps - 1) &&
              has(book.downgrade_probability, obligors, steps - 1) &&
              (migrates ? book.worth_today.size() == loans && has(book.worth, loans, steps + 1)
                        : steps == 1),
          "the credit book's counts or its arrays of migration differ in length");
  require(steps < kMostStates, "a credit book has at most 64 states");
  require(all_finite(book.worth.entries()) && all_finite(book.worth_today),
          "a position's worth must be finite");
  require(std::is_sorted(book.loading_start.begin(), book.loading_start.end()),
          "loading_start must not decrease");
  require(all_below(book.obligor, obligors), "a loan names an obligor that does not exist");
  require(book.factor_map.columns() > 0 && all_below(book.loading_factor, book.factor_map.rows()),
          "a loading names a factor that does not exist");
  require(all_finite(book.loading) && all_finite(book.residual) && all_finite(book.lgd) &&
              all_finite(book.factor_map.entries()) && all_finite(book.log_mixing),
          "loadings, residuals, lgd, factor_map and log_mixing must be finite");
  require(book.log_mixing.size() != 1, "log_mixing needs at least two values");
  for (std::size_t i = 0; i < obligors; ++i) {
    require(!std::isnan(book.threshold[i]), "a default threshold is NaN");
    require(book.residual[i] >= 0, "a residual is negative");
    for (std::size_t step = 0; step + 1 < steps; ++step) {
      require(threshold_of(book, i, step) >= threshold_of(book, i, step + 1),
              "an obligor's thresholds must fall from its best state to its worst");
    }
  }
  if (!book.count.empty()) {
    Indices owed(obligors);
    for (const std::size_t obligor : book.obligor) ++owed[obligor];
    for (std::size_t i = 0; i < obligors; ++i) {
      require(
          book.count[i] == 1 || (owed[i] == 1 && !migrates && book.count[i] <= 1'000'000'000'000),
          "a pool has one loan, no migration and at most 1e12 obligors");
    }
  }
  for (std::size_t i = 0; i < loans; ++i) {
    require(book.lgd_sd[i] == 0 || square(book.lgd_sd[i]) < book.lgd[i] * (1 - book.lgd[i]),
            "no beta distribution has this lgd and lgd_sd");
  }
}

/// A power of ten if the losses are short decimals, so that 0.1 and 0.2 lose exactly 0.3 and equal
/// sums make one atom. Otherwise the largest power of two that cannot overflow.
double choose_unit(const CreditBook& book) {
  Values losses = book.exposure;
  bool all_fixed = true;
  double total = 0;
  for (std::size_t i = 0; i < losses.size(); ++i) {
    all_fixed = all_fixed && book.lgd_sd[i] == 0;
    if (book.lgd_sd[i] == 0) losses[i] *= book.lgd[i];
    total += std::abs(losses[i]) * (book.count.empty() ? 1 : real(book.count[book.obligor[i]]));
  }
  for (std::size_t i = 0; i < book.worth_today.size(); ++i) {
    losses.push_back(book.worth_today[i]);
    losses.insert(losses.end(), book.worth[i], book.worth[i + 1]);
    total += std::abs(book.worth_today[i]);
    for (const double* worth = book.worth[i]; worth < book.worth[i + 1]; ++worth) {
      total += std::abs(*worth);
    }
  }
  require(std::isfinite(total), "the exposures and their sum must be finite");
  for (int digits = 0; all_fixed && digits <= 15; ++digits) {
    const double unit = std::round(std::pow(10.0, digits));
    const auto whole = [unit](double loss) {
      return std::abs(loss * unit - std::round(loss * unit)) <= 1e-15 * std::abs(loss * unit);
    };
    if (total * unit < 0x1p53 && std::all_of(losses.begin(), losses.end(), whole)) return unit;
  }
  return std::ldexp(1.0, 61 - std::max(std::ilogb(total), -900));
}

/// Whether an obligor can end in this state.
bool possible(const CreditBook& book, std::size_t obligor, std::size_t state) {
  return (state == 0 ? HUGE_VAL : threshold_of(book, obligor, state - 1)) >
         (state == steps_of(book) ? -HUGE_VAL : threshold_of(book, obligor, state));
}

/// A position's loss in each state, before any loss given default. A state that cannot occur takes
/// the loss of one that can, so that it has no say in the twist.
void migration_losses(const CreditBook& book, std::size_t loan, double unit, std::int64_t* losses) {
  const std::size_t steps = steps_of(book);
  std::size_t from = 0;
  while (from < steps && !possible(book, book.obligor[loan], from)) ++from;
  for (std::size_t state = 0; state <= steps; ++state) {
    if (possible(book, book.obligor[loan], state)) from = state;
    losses[state] =
        std::llround(book.worth_today[loan] * unit) - std::llround(book.worth[loan][from] * unit);
  }
}

}  // namespace

BetaShare::BetaShare(double mean, double deviation) {
  const double wanted = mean * (1 - mean) / square(deviation) - 1;
  const double concentration = std::min(wanted, kMostConcentrated);
  shrink = std::sqrt((concentration + 1) / (wanted + 1));
  a = static_cast<float>(std::max(concentration * mean, 1e-20));
  b = static_cast<float>(std::max(concentration * (1 - mean), 1e-20));
}

CreditBook CreditBook::one_factor(const Values& exposure, const Values& pd, double loading) {
  require(std::abs(loading) <= 1, "a loading must lie in [-1, 1]");
  CreditBook book;
  book.loading_start = {0};
  for (const double probability : pd) {
    require(probability >= 0 && probability <= 1, "a pd must lie in [0, 1]");
    book.obligor.push_back(book.threshold.size());
    book.threshold.push_back(normal_quantile(probability));
    book.loading_start.push_back(book.threshold.size());
  }
  book.residual.assign(pd.size(), std::sqrt(1 - square(loading)));
  book.loading_factor.assign(pd.size(), 0);
  book.loading.assign(pd.size(), loading);
  book.exposure = exposure;
  book.lgd.assign(pd.size(), 1);
  book.lgd_sd.assign(pd.size(), 0);
  book.factor_map = Matrix::identity(1);
  return book;
}

CreditLayout::CreditLayout(const CreditBook& book)
    : factor_map(book.factor_map),
      log_mixing(book.log_mixing),
      migrates(!book.worth_today.empty()) {
  check(book);
  units_per_loss = choose_unit(book);
  arrange_loans(book, arrange_obligors(book));
  measure_sizes();
}

Indices CreditLayout::arrange_obligors(const CreditBook& book) {
  Indices single;
  Indices pooled;
  for (std::size_t i = 0; i < book.threshold.size(); ++i) {
    (book.count.empty() || book.count[i] == 1 ? single : pooled).push_back(i);
  }
  sort_obligors(book, single);
  sort_obligors(book, pooled);
  static_cast<Tiles&>(*this) = Tiles(book, single);
  pool_tiles = Tiles(book, pooled);

  const auto pd_of = [&book](std::size_t i) {
    return book.pd.empty() ? normal_cdf(book.threshold[i]) : book.pd[i];
  };
  Indices member_of(book.threshold.size());
  pd.resize(steps * slots());
  for (std::size_t slot = 0; slot < single.size(); ++slot) {
    member_of[single[slot]] = slot;
    for (std::size_t step = 0; step < steps; ++step) {
      pd[step * slots() + slot] =
          step + 1 == steps ? pd_of(single[slot]) : book.downgrade_probability[single[slot]][step];
    }
  }
  for (const std::size_t i : pooled) {
    member_of[i] = members();
    pools.push_back({real(book.count[i]), pd_of(i)});
  }
  return member_of;
}

void CreditLayout::arrange_loans(const CreditBook& book, const Indices& member_of) {
  fixed.resize(steps * slots());
  mean_units.resize(steps * slots());
  unit_variance.resize(slots() + pools.size());
  loan_slot = pick(member_of, book.obligor);
  loan_fixed.resize(steps * loans());
  loan_base.resize(migrates ? loans() : 0);
  for (std::size_t loan = 0; loan < loans(); ++loan) {
    const std::size_t slot = loan_slot[loan];
    const bool lost = !migrates || possible(book, book.obligor[loan], steps);
    const double exposure = lost ? book.exposure[loan] : 0;
    const double units = exposure * book.lgd[loan] * units_per_loss;
    const bool random = book.lgd_sd[loan] != 0;
    const BetaShare share = random ? BetaShare(book.lgd[loan], book.lgd_sd[loan]) : BetaShare();
    const double random_units = share.shrink * exposure * units_per_loss;
    const std::int64_t fixed_units = std::llround(units * (1 - share.shrink));
    unit_variance[slot] += square(exposure * units_per_loss * book.lgd_sd[loan]);
    if (slot >= slots()) {
      LoanPool& pool = pools[slot - slots()];
      if (pool.count > 0)
        pool = {pool.count, pool.pd, loan, fixed_units, units, random_units, share};
      continue;
    }
    std::array<std::int64_t, kMostStates> losses;
    losses[0] = losses[1] = 0;
    if (migrates) {
      migration_losses(book, loan, units_per_loss, losses.data());
      base_units += loan_base[loan] = losses[0];
    }
    for (std::size_t step = 0; step < steps; ++step) {
      const std::int64_t rise = losses[step + 1] - losses[step];
      const bool last = step + 1 == steps;
      loan_fixed[step * loans() + loan] = rise + (last ? fixed_units : 0);
      fixed[step * slots() + slot] += loan_fixed[step * loans() + loan];
      mean_units[step * slots() + slot] += rise + (last ? std::llround(units) : 0);
    }
    if (random) {
      beta_slot.push_back(slot);
      beta_loan.push_back(loan);
      beta_units.push_back(random_units);
      beta_a.push_back(share.a);
      beta_b.push_back(share.b);
    }
  }
  std::vector<std::tuple<float, float, std::size_t>> keys;
  keys.reserve(beta_slot.size());
  for (std::size_t i = 0; i < beta_slot.size(); ++i)
    keys.emplace_back(beta_a[i], beta_b[i], beta_slot[i]);
  const Indices order = order_by(keys);
  const auto sort = [&order](auto&... lists) { ((lists = pick(lists, order)), ...); };
  sort(beta_slot, beta_loan, beta_units, beta_a, beta_b);
}

double States::range() const {
  double least = HUGE_VAL;
  double most = -HUGE_VAL;
  for (std::size_t s = 0; s < count; ++s) {
    if (!(chance[s] > 0)) continue;
    least = std::min(least, loss[s]);
    most = std::max(most, loss[s]);
  }
  return std::max(most - least, 0.0);
}

States CreditLayout::states(std::size_t member) const {
  States found;
  found.count = steps + 1;
  found.loss[0] = 0;
  double worse = 1;
  for (std::size_t step = 0; step < steps; ++step) {
    const LoanPool* pool = member < slots() ? nullptr : &pools[member - slots()];
    const std::size_t at = step * slots() + member;
    const double next = pool == nullptr ? pd[at] : pool->pd;
    found.chance[step] = worse - next;
    found.loss[step + 1] =
        found.loss[step] +
        (pool == nullptr ? real(mean_units[at]) : pool->mean_units) / units_per_loss;
    worse = next;
  }
  found.chance[steps] = worse;
  return found;
}

void CreditLayout::measure_sizes() {
  constexpr std::size_t kDensity = 128;  // of the sample, for each factor of e in rank
  size.resize(members());
  for (std::size_t member = 0; member < members(); ++member) {
    const States own = states(member);
    size[member] = own.range();
    for (std::size_t s = 0; s < own.count; ++s)
      expected_loss += count_of(member) * own.chance[s] * own.loss[s];
  }
  expected_loss += to_loss(base_units);
  const Indices order = order_by(size);
  const auto moving = static_cast<std::size_t>(
      std::count_if(size.begin(), size.end(), [](double own) { return own > 0; }));
  for (std::size_t rank = 0; rank < moving;) {
    const std::size_t stands_for = std::clamp<std::size_t>(rank / kDensity, 1, moving - rank);
    const std::size_t member = order[order.size() - 1 - rank - stands_for / 2];
    rank += stands_for;
    sample.push_back({member, real(stands_for), size[order[order.size() - rank]]});
  }
}

}  // namespace tailshift
