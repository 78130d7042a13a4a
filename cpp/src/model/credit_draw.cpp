#include "model/credit_draw.hpp"

#include "tailshift/random/philox.hpp"

namespace tailshift {
namespace {

/// The share of scenarios drawn without a twist. It bounds every weight by its inverse.
constexpr double kUntwisted = 0.1;

/// Log odds ratios are whole multiples of this, so that the kernels can sum them exactly.
constexpr double kExponentStep = 0x1p-26;

/// The t copula's S at each z: linear in log S between the tabulated points and past their ends.
Values mixing_at(const Values& table, const double* z, std::size_t count) {
  Values logs(count);
  const double last = real(table.size() - 1);
  for (std::size_t i = 0; i < count; ++i) {
    const double position = (z[i] / CreditBook::kMixingRange + 1) / 2 * last;
    const auto cell = static_cast<std::size_t>(std::clamp(position, 0.0, last - 1));
    const double value = table[cell] + (position - real(cell)) * (table[cell + 1] - table[cell]);
    logs[i] = std::clamp(value, -85.0, 85.0);  // a normal float
  }
  return exp_of(std::move(logs));
}

/// Log odds ratios under which about half of the scenarios have one rare event. Half of those are
/// shared out by expected loss, and half equally, so that the rarest are drawn too.
Values rare_exponents(const CreditLayout& book, double size, double limit) {
  Values exponents(book.slots());
  double count = 0;
  for (std::size_t slot = 0; slot < book.slots(); ++slot) {
    count += book.rare_size(slot, size, limit) > 0 ? 1 : 0;
  }
  const double total = book.rare_loss(size, limit);
  for (std::size_t slot = 0; slot < book.slots() && total > 0; ++slot) {
    const double own = book.rare_size(slot, size, limit);
    if (own == 0) continue;
    const double factor = std::clamp((own / total + 1 / count / book.rarity(slot)) / 4, 1.0, 1e300);
    exponents[slot] = book.pd[slot] < 0.5 ? log_of(factor) : -log_of(factor);
  }
  return exponents;
}

}  // namespace

CreditDraw::CreditDraw(const CreditLayout& book, const Tilt& tilt)
    : defaults(book.slots()), book_(book), tilt_(tilt), factors_(kLanes * book.factor_map.rows()) {
  mixing_.fill(1);  // idle lanes too must give no NaN
  require(tilt.parts() <= kMaxTwists && (tilt.rare.empty() || tilt.rare.size() == 2),
          "a tilt has at most three parts, and `rare` two numbers or none");
  exponents_.reserve(tilt.parts() * book.slots());
  const auto push = [this](double exponent) {
    require(!std::isnan(exponent), "a tilt must be finite");
    exponents_.push_back(
        std::llround(std::clamp(exponent, -kLargestLogOdds, kLargestLogOdds) / kExponentStep));
  };
  for (const double twist : tilt.twists) {
    for (const std::int64_t units : book.mean_units) push(twist * book.to_loss(units));
  }
  if (!tilt.rare.empty()) {
    for (const double exponent : rare_exponents(book, tilt.rare[0], tilt.rare[1])) push(exponent);
  }
  odds_.assign(exponents_.begin(), exponents_.end());
  scale(odds_, kExponentStep);
  odds_ = exp_of(std::move(odds_));
}

void CreditDraw::take(const Matrix& z) {
  all_factors_ = book_.factor_map.times(z);
  all_mixing_ = book_.log_mixing.empty()
                    ? Values(z.columns(), 1)
                    : mixing_at(book_.log_mixing, z[z.rows() - 1], z.columns());
}

void CreditDraw::focus(std::ptrdiff_t column) {
  const auto count = static_cast<std::ptrdiff_t>(all_mixing_.size());
  const std::ptrdiff_t first = std::max<std::ptrdiff_t>(column, 0);
  const std::ptrdiff_t last = std::min<std::ptrdiff_t>(column + std::ptrdiff_t{kLanes}, count);
  const auto narrow = [&](const double* from, float* to) {
    for (std::ptrdiff_t i = first; i < last; ++i) to[i - column] = static_cast<float>(from[i]);
  };
  narrow(all_mixing_.data(), mixing_.data());
  for (std::size_t factor = 0; factor < all_factors_.rows(); ++factor) {
    narrow(all_factors_[factor], &factors_[kLanes * factor]);
  }
}

const float* CreditDraw::probits(std::size_t tile) {
  kernels().probits(book_.groups_in(tile), mixing_.data(), factors_.data(), probits_.data());
  return probits_.data();
}

void CreditDraw::draw(std::uint64_t seed, std::uint64_t sample, bool itemize) {
  const Kernels& kernel = kernels();
  std::array<double, kLanes> chosen{};
  Values log_mgf(kLanes * tilt_.parts());
  for (std::size_t lane = 0; lane < kLanes && !tilt_.empty(); ++lane) {
    const double u = to_uniform(random_bits(seed, Stream::tilt, sample + lane, 0));
    chosen[lane] = std::floor((u - kUntwisted) / (1 - kUntwisted) * real(tilt_.parts()));
  }
  const bool totals_only = !itemize && tilt_.empty() && book_.beta_slot.empty();
  Units units{};
  for (std::size_t t = 0; t < book_.tiles(); ++t) {
    const std::size_t first = t * kTile;
    const Tile tile{seed,
                    sample,
                    static_cast<std::uint32_t>(first),
                    book_.slots_in(t),
                    &book_.group[first],
                    book_.groups_in(t).count,
                    probits(t)};
    if (totals_only) {
      kernel.sum_defaults(tile, &book_.fixed[first], units.data());
      continue;
    }
    if (tilt_.empty()) {
      kernel.draw_defaults(tile, &defaults[first]);
    } else {
      const Twists twists{tilt_.parts(), &odds_[first], book_.slots(), chosen.data(),
                          log_mgf.data()};
      kernel.draw_twisted_defaults(tile, twists, &defaults[first]);
    }
    kernel.add_defaults(&defaults[first], &book_.fixed[first], tile.obligors, units.data());
  }
  if (!tilt_.empty()) weigh(log_mgf);
  add_recoveries(seed, sample, itemize, units);
  for (std::size_t lane = 0; lane < kLanes; ++lane) loss[lane] = book_.to_loss(units[lane]);
}

/// The likelihood ratio against the mixture of the tilt's parts.
void CreditDraw::weigh(const Values& log_mgf) {
  Values ratio(kLanes, kUntwisted);
  for (std::size_t t = 0; t < tilt_.parts(); ++t) {
    Units steps{};
    kernels().add_defaults(defaults.data(), &exponents_[t * book_.slots()], book_.slots(),
                           steps.data());
    Values exponent(kLanes);
    for (std::size_t lane = 0; lane < kLanes; ++lane) {
      exponent[lane] = kExponentStep * real(steps[lane]) - log_mgf[kLanes * t + lane];
    }
    add_scaled((1 - kUntwisted) / real(tilt_.parts()), exp_of(std::move(exponent)), ratio);
  }
  ratio = log_of(std::move(ratio));
  for (std::size_t lane = 0; lane < kLanes; ++lane) log_weight[lane] = -ratio[lane];
}

void CreditDraw::add_recoveries(std::uint64_t seed, std::uint64_t sample, bool keep, Units& units) {
  recoveries.clear();
  std::array<std::uint16_t, kTile> defaulted;
  std::array<std::uint32_t, (kTile + 1) * kLanes> events;
  std::array<float, (kTile + 1) * kLanes> draws;
  for (std::size_t first = 0; first < book_.beta_slot.size(); first += kTile) {
    const std::size_t count = std::min(kTile, book_.beta_slot.size() - first);
    const float* a = &book_.beta_a[first];
    const float* b = &book_.beta_b[first];
    const RandomLoans loans{a, b, static_cast<std::uint32_t>(first),
                            a[0] == a[count - 1] && b[0] == b[count - 1]};
    const double* sizes = &book_.beta_units[first];
    const auto draw = [&](std::size_t rows) {
      return kernels().draw_recoveries(seed, sample, loans, defaulted.data(), rows, events.data(),
                                       draws.data());
    };
    const auto note = [&](std::size_t loan, std::size_t lane, double lost) {
      if (keep) recoveries.push_back({book_.beta_loan[first + loan], lane, lost});
    };

    // Loans of one distribution share a pool of draws: loan i takes draw i + lane. A scenario never
    // meets a draw twice, so its loss has the exact distribution, at a fraction of the cost.
    std::array<double, kTile + kLanes> pool;
    if (loans.alike) {
      defaulted.fill(0xFFFF);
      for (std::size_t i = draw((count + 2 * kLanes - 2) / kLanes); i-- > 0;)
        pool[events[i]] = draws[i];
    }
    for (std::size_t i = 0; i < count; ++i) defaulted[i] = defaults[book_.beta_slot[first + i]];
    std::array<double, kLanes> totals{};
    if (loans.alike) {
      kernels().add_recoveries(defaulted.data(), sizes, pool.data(), count, totals.data());
      for (std::size_t event = 0; keep && event < count * kLanes; ++event) {
        const std::size_t loan = event / kLanes;
        const std::size_t lane = event % kLanes;
        if ((defaulted[loan] >> lane & 1) != 0) note(loan, lane, sizes[loan] * pool[loan + lane]);
      }
    } else {
      for (std::size_t i = 0, drawn = draw(count); i < drawn; ++i) {
        const double lost = sizes[events[i] / kLanes] * draws[i];
        totals[events[i] % kLanes] += lost;
        note(events[i] / kLanes, events[i] % kLanes, lost);
      }
    }
    for (std::size_t lane = 0; lane < kLanes; ++lane)
      units[lane] += static_cast<std::int64_t>(totals[lane]);
  }
}

}  // namespace tailshift
