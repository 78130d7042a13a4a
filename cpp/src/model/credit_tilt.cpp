#include "model/credit_tilt.hpp"

#include "tailshift/random/philox.hpp"

namespace tailshift {
namespace {

/// The least share of scenarios drawn without a twist. It bounds every weight by its inverse.
constexpr double kUntwisted = 0.05;
constexpr double kRareShare = 0.45;

/// Log odds ratios are whole multiples of this, so that the kernels can sum them exactly.
constexpr double kExponentStep = 0x1p-26;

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

CreditTilt::CreditTilt(const CreditLayout& book, const Tilt& tilt)
    : tilt_(tilt), slots_(book.slots()) {
  require(tilt.rare.empty() || tilt.rare.size() == 2, "a tilt's `rare` has two numbers or none");
  exponents_.reserve(parts() * slots_);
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

/// One twist for all would overshoot where the factors alone reach the goal, and lose that part of
/// the tail. So a twist's share falls with the cube of its Chernoff bound on reaching the goal.
void CreditTilt::share_toward(double goal, double sign, double share) {
  Values merits(shares_.size(), -HUGE_VAL);
  std::fill_n(&merits[kLanes * parts()], kLanes, 0.0);
  std::array<double, kLanes> best{};
  for (std::size_t t = 0; t < tilt_.twists.size(); ++t) {
    for (std::size_t lane = 0; lane < kLanes && sign * tilt_.twists[t] > 0; ++lane) {
      const double merit = std::min(tilt_.twists[t] * goal - log_mgf_[kLanes * t + lane], 1e300);
      merits[kLanes * t + lane] = merit;
      best[lane] = std::max(best[lane], merit);
    }
  }
  for (std::size_t i = 0; i < merits.size(); ++i) merits[i] = 3 * (merits[i] - best[i % kLanes]);
  merits = exp_of(std::move(merits));
  std::array<double, kLanes> totals{};
  for (std::size_t i = 0; i < merits.size(); ++i) totals[i % kLanes] += merits[i];
  for (double& total : totals) total = share / total;
  for (std::size_t i = 0; i < merits.size(); ++i) shares_[i] += merits[i] * totals[i % kLanes];
}

void CreditTilt::choose(Values log_mgf, std::uint64_t seed, std::uint64_t sample) {
  log_mgf_ = std::move(log_mgf);
  const std::size_t twists = tilt_.twists.size();
  const std::size_t goals = tilt_.goals_up.size() + tilt_.goals_down.size();
  const double free = 1 - kUntwisted - (tilt_.rare.empty() ? 0 : kRareShare);
  shares_.assign(kLanes * twists, goals == 0 && twists > 0 ? free / real(twists) : 0);
  shares_.resize(kLanes * parts(), kRareShare);
  shares_.resize(kLanes * (parts() + 1), kUntwisted + (goals + twists == 0 ? free : 0));
  for (const double goal : tilt_.goals_up) share_toward(goal, 1, free / real(goals));
  for (const double goal : tilt_.goals_down) share_toward(goal, -1, free / real(goals));

  for (std::size_t lane = 0; lane < kLanes; ++lane) {
    double u = to_uniform(random_bits(seed, Stream::tilt, sample + lane, 0));
    std::size_t part = 0;
    while (part < parts() && u >= shares_[kLanes * part + lane])
      u -= shares_[kLanes * part++ + lane];
    chosen_[lane] = part < parts() ? real(part) : -1;
  }
}

std::array<double, kLanes> CreditTilt::log_weight(const std::uint16_t* defaults) const {
  Values ratios(kLanes * parts());
  for (std::size_t t = 0; t < parts(); ++t) {
    std::array<std::int64_t, kLanes> steps{};
    kernels().add_defaults(defaults, &exponents_[t * slots_], slots_, steps.data());
    for (std::size_t lane = 0; lane < kLanes; ++lane) {
      ratios[kLanes * t + lane] = kExponentStep * real(steps[lane]) - log_mgf_[kLanes * t + lane];
    }
  }
  ratios = exp_of(std::move(ratios));
  std::array<double, kLanes> mixed{};
  std::copy_n(&shares_[ratios.size()], kLanes, mixed.begin());
  for (std::size_t i = 0; i < ratios.size(); ++i) mixed[i % kLanes] += shares_[i] * ratios[i];
  kernels().log(mixed.data(), kLanes);
  for (double& value : mixed) value = -value;
  return mixed;
}

}  // namespace tailshift
