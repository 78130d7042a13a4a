#include "model/credit_draw.hpp"

#include "tailshift/random/philox.hpp"

namespace tailshift {
namespace {

/// The share of scenarios drawn without a twist. It bounds every weight by its inverse.
constexpr double kUntwisted = 0.1;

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
    : defaults(book.slots()), book_(book), tilt_(tilt), factors_(kLanes * book.factor_map.rows()) {
  require(tilt.size() <= kMaxTwists, "a tilt has at most three twists");
  odds_.reserve(tilt.size() * book.slots());
  for (const double twist : tilt) {
    for (const std::int64_t units : book.mean_units) odds_.push_back(twist * book.to_loss(units));
  }
  odds_ = exp_of(std::move(odds_));
}

void CreditDraw::take(const Matrix& z) {
  all_factors_ = book_.factor_map.times(z);
  all_mixing_ = book_.log_mixing.empty()
                    ? Values(z.columns(), 1)
                    : mixing_at(book_.log_mixing, z[z.rows() - 1], z.columns());
}

void CreditDraw::focus(std::ptrdiff_t column) {
  const auto last = static_cast<std::ptrdiff_t>(all_mixing_.size()) - 1;
  for (std::size_t lane = 0; lane < kLanes; ++lane) {
    const auto i = static_cast<std::size_t>(
        std::clamp<std::ptrdiff_t>(column + static_cast<std::ptrdiff_t>(lane), 0, last));
    mixing_[lane] = static_cast<float>(all_mixing_[i]);
    for (std::size_t factor = 0; factor < all_factors_.rows(); ++factor) {
      factors_[kLanes * factor + lane] = static_cast<float>(all_factors_[factor][i]);
    }
  }
}

const float* CreditDraw::probits(std::size_t tile) {
  kernels().probits(book_.groups_in(tile), mixing_.data(), factors_.data(), probits_.data());
  return probits_.data();
}

void CreditDraw::draw(std::uint64_t seed, std::uint64_t sample, bool keep_recoveries) {
  const Kernels& kernel = kernels();
  std::array<double, kLanes> chosen{};
  Values log_mgf(kLanes * tilt_.size());
  for (std::size_t lane = 0; lane < kLanes && !tilt_.empty(); ++lane) {
    const double u = to_uniform(random_bits(seed, Stream::tilt, sample + lane, 0));
    chosen[lane] = std::floor((u - kUntwisted) / (1 - kUntwisted) * real(tilt_.size()));
  }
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
    if (tilt_.empty()) {
      kernel.draw_defaults(tile, &defaults[first]);
    } else {
      const Twists twists{tilt_.size(), &odds_[first], book_.slots(), chosen.data(),
                          log_mgf.data()};
      kernel.draw_twisted_defaults(tile, twists, &defaults[first]);
    }
    kernel.add_defaults(&defaults[first], &book_.fixed[first], tile.obligors, units.data());
  }
  if (!tilt_.empty()) weigh(log_mgf);
  add_recoveries(seed, sample, keep_recoveries, units);
  for (std::size_t lane = 0; lane < kLanes; ++lane) loss[lane] = book_.to_loss(units[lane]);
}

/// The likelihood ratio against the mixture of all twists. They act on mean losses given default.
void CreditDraw::weigh(const Values& log_mgf) {
  Units mean_units{};
  kernels().add_defaults(defaults.data(), book_.mean_units.data(), book_.slots(),
                         mean_units.data());
  Values ratio(kLanes, kUntwisted);
  for (std::size_t t = 0; t < tilt_.size(); ++t) {
    Values exponent(kLanes);
    for (std::size_t lane = 0; lane < kLanes; ++lane) {
      exponent[lane] = tilt_[t] * book_.to_loss(mean_units[lane]) - log_mgf[kLanes * t + lane];
    }
    add_scaled((1 - kUntwisted) / real(tilt_.size()), exp_of(std::move(exponent)), ratio);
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
    for (std::size_t i = 0; i < count; ++i) defaulted[i] = defaults[book_.beta_slot[first + i]];
    const RandomLoans loans{&book_.beta_a[first], &book_.beta_b[first],
                            static_cast<std::uint32_t>(first), book_.betas_alike};
    const std::size_t drawn = kernels().draw_recoveries(seed, sample, loans, defaulted.data(),
                                                        count, events.data(), draws.data());
    const double* sizes = &book_.beta_units[first];
    const auto lost = [&](std::size_t i) {
      return static_cast<std::int64_t>(sizes[events[i] / kLanes] * draws[i]);
    };
    for (std::size_t i = 0; i < drawn; ++i) units[events[i] % kLanes] += lost(i);
    for (std::size_t i = 0; keep && i < drawn; ++i) {
      recoveries.push_back({book_.beta_loan[first + events[i] / kLanes], events[i] % kLanes, lost(i)});
    }
  }
}

}  // namespace tailshift
