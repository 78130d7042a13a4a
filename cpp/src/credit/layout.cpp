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
    total += std::abs(losses[i]);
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

}  // namespace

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
    : factor_map(book.factor_map), log_mixing(book.log_mixing) {
  check(book);
  units_per_loss = choose_unit(book);
  arrange_loans(book, arrange_obligors(book));
}

Indices CreditLayout::arrange_obligors(const CreditBook& book) {
  const auto before = [&book](std::size_t i, std::size_t j) {
    const auto head = [&book](std::size_t k) {
      return std::tuple(book.threshold[k], book.residual[k],
                        book.loading_start[k + 1] - book.loading_start[k]);
    };
    if (head(i) != head(j)) return head(i) < head(j);
    const auto entry = [&book](std::size_t k) {
      return std::pair(book.loading_factor[k], book.loading[k]);
    };
    std::size_t b = book.loading_start[j];
    for (std::size_t a = book.loading_start[i]; a < book.loading_start[i + 1]; ++a, ++b) {
      if (entry(a) != entry(b)) return entry(a) < entry(b);
    }
    return false;
  };
  Indices order(book.threshold.size());
  std::iota(order.begin(), order.end(), 0);
  std::stable_sort(order.begin(), order.end(), before);

  Indices slot_of(order.size());
  loading_start = {0};
  for (std::size_t slot = 0; slot < order.size(); ++slot) {
    const std::size_t i = order[slot];
    slot_of[i] = slot;
    pd.push_back(book.pd.empty() ? normal_cdf(book.threshold[i]) : book.pd[i]);
    if (slot % kTile == 0) tile_start.push_back(threshold.size());
    if (slot % kTile == 0 || before(order[slot - 1], i)) {
      // With no residual the probit is huge on either side, and the factors alone decide.
      const double residual = std::max(book.residual[i], 1e-12);
      const double scaled = book.threshold[i] / residual;
      threshold.push_back(static_cast<float>(std::abs(scaled) < 1e38 ? scaled : scaled * HUGE_VAL));
      for (std::size_t k = book.loading_start[i]; k < book.loading_start[i + 1]; ++k) {
        loading_factor.push_back(static_cast<std::uint32_t>(book.loading_factor[k]));
        loading.push_back(static_cast<float>(book.loading[k] / residual));
      }
      one_loading_each = one_loading_each && loading.size() == threshold.size();
      loading_start.push_back(loading.size());
    }
    group.push_back(static_cast<std::uint8_t>(threshold.size() - 1 - tile_start.back()));
  }
  tile_start.push_back(threshold.size());
  group.resize((group.size() + 15) / 16 * 16);
  pd.resize(group.size());
  return slot_of;
}

void CreditLayout::arrange_loans(const CreditBook& book, const Indices& slot_of) {
  // Past this, single precision blurs the beta's acceptance test. A narrower distribution is drawn
  // at this concentration and then shrunk about its mean.
  constexpr double kMostConcentrated = 1e4;
  fixed.resize(group.size());
  mean_units.resize(group.size());
  unit_variance.resize(group.size());
  loan_slot = pick(slot_of, book.obligor);
  for (std::size_t loan = 0; loan < loan_slot.size(); ++loan) {
    const double lgd = book.lgd[loan];
    double units = book.exposure[loan] * lgd * units_per_loss;
    mean_units[loan_slot[loan]] += std::llround(units);
    if (book.lgd_sd[loan] != 0) {
      unit_variance[loan_slot[loan]] +=
          square(book.exposure[loan] * units_per_loss * book.lgd_sd[loan]);
      const double wanted = lgd * (1 - lgd) / square(book.lgd_sd[loan]) - 1;
      const double concentration = std::min(wanted, kMostConcentrated);
      const double shrink = std::sqrt((concentration + 1) / (wanted + 1));
      beta_slot.push_back(loan_slot[loan]);
      beta_loan.push_back(loan);
      beta_units.push_back(shrink * book.exposure[loan] * units_per_loss);
      beta_a.push_back(static_cast<float>(std::max(concentration * lgd, 1e-20)));
      beta_b.push_back(static_cast<float>(std::max(concentration * (1 - lgd), 1e-20)));
      units *= 1 - shrink;
    }
    loan_fixed.push_back(std::llround(units));
    fixed[loan_slot[loan]] += loan_fixed.back();
  }
  std::vector<std::tuple<float, float, std::size_t>> keys;
  keys.reserve(beta_slot.size());
  for (std::size_t i = 0; i < beta_slot.size(); ++i)
    keys.emplace_back(beta_a[i], beta_b[i], beta_slot[i]);
  const Indices order = order_by(keys);
  const auto sort = [&order](auto&... lists) { ((lists = pick(lists, order)), ...); };
  sort(beta_slot, beta_loan, beta_units, beta_a, beta_b);
}

double CreditLayout::rare_loss(double size, double limit) const {
  double total = 0;
  for (std::size_t slot = 0; slot < slots(); ++slot)
    total += rarity(slot) * rare_size(slot, size, limit);
  return total;
}

}  // namespace tailshift
