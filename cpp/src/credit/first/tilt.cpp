#include "credit/first/tilt.hpp"

#include "tailshift/random/philox.hpp"

namespace tailshift {
namespace {

/// Sixteen odds ratios are multiplied before their powers of two are set aside.
constexpr double kLargestLogOdds = 40;

/// The least share of scenarios drawn without a twist. It bounds every weight by its inverse.
constexpr double kUntwisted = 0.05;
constexpr double kRareShare = 0.45;
/// What the twists share whatever the goals, so that losses beyond those are seen too.
constexpr double kEvenShare = 0.15;

/// Log odds ratios are whole multiples of this, so that the kernels can sum them exactly.
constexpr double kExponentStep = 0x1p-26;

double rarity(const CreditLayout& book, std::size_t slot) {
  return std::min(book.pd[slot], 1 - book.pd[slot]);
}

/// The size of the slot's loss if that is above `size` and its rarity below `limit`, or else 0.
double rare_size(const CreditLayout& book, std::size_t slot, double size, double limit) {
  const double lost = std::abs(book.to_loss(book.mean_units[slot]));
  return lost > size && rarity(book, slot) > 0 && rarity(book, slot) < limit ? lost : 0;
}

/// Log odds ratios under which about half of the scenarios have one rare event. Half of those are
/// shared out by expected loss, and half equally, so that the rarest are drawn too.
Values rare_exponents(const CreditLayout& book, double size, double limit) {
  Values exponents(book.slots());
  double count = 0;
  double total = 0;
  for (std::size_t slot = 0; slot < book.slots(); ++slot) {
    count += rare_size(book, slot, size, limit) > 0 ? 1 : 0;
    total += rarity(book, slot) * rare_size(book, slot, size, limit);
  }
  for (std::size_t slot = 0; slot < book.slots() && total > 0; ++slot) {
    const double own = rare_size(book, slot, size, limit);
    if (own == 0) continue;
    const double factor =
        std::clamp((own / total + 1 / count / rarity(book, slot)) / 4, 1.0, 1e300);
    exponents[slot] = book.pd[slot] < 0.5 ? log_of(factor) : -log_of(factor);
  }
  return exponents;
}

/// Shares in proportion to exp(logs), [row][lane], that add up to 1 in each lane.
Values softmax_by_lane(Values logs) {
  Values tops(kLanes, -HUGE_VAL);
  for (std::size_t i = 0; i < logs.size(); ++i)
    tops[i % kLanes] = std::max(tops[i % kLanes], logs[i]);
  for (std::size_t i = 0; i < logs.size(); ++i) logs[i] -= tops[i % kLanes];
  Values shares = exp_of(std::move(logs));
  Values totals(kLanes);
  for (std::size_t i = 0; i < shares.size(); ++i) totals[i % kLanes] += shares[i];
  for (std::size_t i = 0; i < shares.size(); ++i) shares[i] /= totals[i % kLanes];
  return shares;
}

}  // namespace

FirstTilt::FirstTilt(const CreditLayout& book, const Tilt& tilt)
    : tiles_(book), tilt_(tilt), slots_(book.slots()), tails_(book) {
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
  narrow_odds_.reserve(odds_.size());
  for (const double odds : odds_) narrow_odds_.push_back(static_cast<float>(odds));
}

/// One twist for all would overshoot where the factors alone reach the goal, and lose that part of
/// the tail. So a twist's share falls with the cube of its Chernoff bound on reaching the goal.
/// `log_bound` gets the least bound of each lane.
Values FirstTilt::share_toward(const Goal& goal, Values& log_bound) const {
  Values logs(shares_.size(), HUGE_VAL);
  std::fill_n(&logs[kLanes * parts()], kLanes, 0.0);
  log_bound.assign(kLanes, 0);
  for (std::size_t t = 0; t < tilt_.twists.size(); ++t) {
    for (std::size_t lane = 0; lane < kLanes && goal.sign * tilt_.twists[t] > 0; ++lane) {
      const std::size_t i = kLanes * t + lane;
      logs[i] = std::max(log_mgf_[i] - tilt_.twists[t] * goal.loss, -1e300);
      log_bound[lane] = std::min(log_bound[lane], logs[i]);
    }
  }
  scale(logs, -3);
  return softmax_by_lane(std::move(logs));
}

/// A scenario mostly serves the goal whose tail it is most typical of.
void FirstTilt::share_among_goals(double total) {
  std::vector<Values> toward;
  Values fitness;
  Values log_bound;
  for (const Goal& goal : tilt_.goals) {
    toward.push_back(share_toward(goal, log_bound));
    const double log_probability = log_of(std::max(goal.probability, 1e-300));
    for (const double value : log_bound) fitness.push_back(value - log_probability);
  }
  fitness = softmax_by_lane(std::move(fitness));
  for (std::size_t g = 0; g < toward.size(); ++g) {
    for (std::size_t i = 0; i < shares_.size(); ++i) {
      const double say = 0.8 * fitness[kLanes * g + i % kLanes] + 0.2 / real(toward.size());
      shares_[i] += total * say * toward[g][i];
    }
  }
}

void FirstTilt::choose(Values log_mgf, std::uint64_t seed, std::uint64_t sample) {
  log_mgf_ = std::move(log_mgf);
  const std::size_t twists = tilt_.twists.size();
  const double free = 1 - kUntwisted - (tilt_.rare.empty() ? 0 : kRareShare);
  const double even = tilt_.goals.empty() ? free : kEvenShare * free;
  shares_.assign(kLanes * twists, even / std::max(real(twists), 1.0));
  shares_.resize(kLanes * parts(), kRareShare);
  shares_.resize(kLanes * (parts() + 1), kUntwisted + (twists == 0 ? even : 0));
  share_among_goals(free - even);

  for (std::size_t lane = 0; lane < kLanes; ++lane) {
    double u = to_uniform(random_bits(seed, Stream::tilt, sample + lane, 0));
    std::size_t part = 0;
    while (part < parts() && u >= shares_[kLanes * part + lane])
      u -= shares_[kLanes * part++ + lane];
    chosen_[lane] = part < parts() ? static_cast<float>(part) : -1;
  }
}

PerLane FirstTilt::draw(Conditions& given, const Turn& turn, std::uint16_t* defaults) {
  const auto twists = [&](std::size_t t, bool again) {
    return Twists{parts(), &odds_[t * kTile], &narrow_odds_[t * kTile], slots_,
                  tails_.of(given, t, again)};
  };
  Values log_mgf(kLanes * parts());
  for (std::size_t t = 0; t < tiles_.tiles(); ++t) {
    credit_kernels().add_log_mgf(tiles_.tile(t, turn), twists(t, false), log_mgf.data());
  }
  choose(std::move(log_mgf), turn.seed, turn.sample);
  for (std::size_t t = 0; t < tiles_.tiles(); ++t) {
    credit_kernels().draw_twisted_defaults(tiles_.tile(t, turn), twists(t, true), chosen_.data(),
                                           defaults + t * kTile);
  }
  return log_weight(defaults);
}

PerLane FirstTilt::mean_twist() const {
  PerLane mean{};
  for (std::size_t i = 0; i < kLanes * tilt_.twists.size(); ++i) {
    mean[i % kLanes] += shares_[i] * tilt_.twists[i / kLanes];
  }
  return mean;
}

PerLane FirstTilt::log_weight(const std::uint16_t* defaults) const {
  Values ratios(kLanes * parts());
  for (std::size_t t = 0; t < parts(); ++t) {
    std::array<std::int64_t, kLanes> steps{};
    credit_kernels().add_defaults(defaults, &exponents_[t * slots_], slots_, steps.data());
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
