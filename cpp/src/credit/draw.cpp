#include "credit/draw.hpp"

namespace tailshift {
namespace {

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

}  // namespace

CreditDraw::CreditDraw(const CreditLayout& book, const Tilt& tilt)
    : defaults(book.slots()),
      book_(book),
      tilt_(book, tilt),
      factors_(kLanes * book.factor_map.rows()) {
  mixing_.fill(1);  // idle lanes too must give no NaN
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
  credit_kernels().probits(book_.groups_in(tile), mixing_.data(), factors_.data(), probits_.data());
  return probits_.data();
}

Tile CreditDraw::tile_at(std::size_t tile, std::uint64_t seed, std::uint64_t sample) const {
  const std::size_t first = tile * kTile;
  return {seed,
          sample,
          static_cast<std::uint32_t>(first),
          book_.slots_in(tile),
          &book_.group[first],
          book_.groups_in(tile).count,
          probits_.data()};
}

const float* CreditDraw::tails(std::size_t tile, bool again) {
  // The leading groups keep theirs between the two passes. The rest share a last tile's room.
  constexpr std::size_t kKept = 1U << 16U;
  tails_.resize(kLanes * (std::min(book_.tile_start.back(), kKept) + kTile));
  const bool kept = book_.tile_start[tile + 1] <= kKept;
  float* own = &tails_[kLanes * (kept ? book_.tile_start[tile] : kKept)];
  if (kept && again) return own;
  credit_kernels().signed_tails(probits(tile), kLanes * book_.groups_in(tile).count, own);
  return own;
}

void CreditDraw::draw(std::uint64_t seed, std::uint64_t sample, bool itemize) {
  const CreditKernels& kernel = credit_kernels();
  const bool tilted = tilt_.parts() > 0;
  if (tilted) {
    Values log_mgf(kLanes * tilt_.parts());
    for (std::size_t t = 0; t < book_.tiles(); ++t) {
      kernel.add_log_mgf(tile_at(t, seed, sample), tilt_.twists(t, tails(t, false)),
                         log_mgf.data());
    }
    tilt_.choose(std::move(log_mgf), seed, sample);
  }
  const bool totals_only = !itemize && !tilted && book_.beta_slot.empty();
  Units units{};
  for (std::size_t t = 0; t < book_.tiles(); ++t) {
    const std::size_t first = t * kTile;
    const Tile tile = tile_at(t, seed, sample);
    if (!tilted) probits(t);
    if (totals_only) {
      kernel.sum_defaults(tile, &book_.fixed[first], units.data());
      continue;
    }
    if (tilted) {
      kernel.draw_twisted_defaults(tile, tilt_.twists(t, tails(t, true)), tilt_.chosen(),
                                   &defaults[first]);
    } else {
      kernel.draw_defaults(tile, &defaults[first]);
    }
    kernel.add_defaults(&defaults[first], &book_.fixed[first], tile.obligors, units.data());
  }
  if (tilted) log_weight = tilt_.log_weight(defaults.data());
  add_recoveries(seed, sample, itemize, units);
  for (std::size_t lane = 0; lane < kLanes; ++lane) loss[lane] = book_.to_loss(units[lane]);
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
      return credit_kernels().draw_recoveries(seed, sample, loans, defaulted.data(), rows,
                                              events.data(), draws.data());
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
      credit_kernels().add_recoveries(defaulted.data(), sizes, pool.data(), count, totals.data());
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
