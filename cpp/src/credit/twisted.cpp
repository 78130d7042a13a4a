#include "credit/twisted.hpp"

#include "credit/tilt.hpp"
#include "tailshift/random/philox.hpp"

namespace tailshift {
namespace {

/// The members from `first` up to `last`, counted from `first`.
Indices between(const Indices& members, std::size_t first, std::size_t last) {
  Indices found;
  for (const std::size_t member : members) {
    if (member >= first && member < last) found.push_back(member - first);
  }
  return found;
}

/// One uniform number in each sixteenth of [0, 1), in a random order.
std::array<float, kLanes> stratified(std::uint64_t bits) {
  const auto start = static_cast<std::uint32_t>(bits);
  const auto stride = (static_cast<std::uint32_t>(bits >> 32U) | 1U) << 28U;
  const auto flip = static_cast<std::uint32_t>(bits >> 60U);
  std::array<float, kLanes> uniforms;
  for (std::uint32_t lane = 0; lane < kLanes; ++lane) {
    uniforms[lane] = static_cast<float>((start + (lane ^ flip) * stride) >> 8U) * 0x1p-24F;
  }
  return uniforms;
}

}  // namespace

TwistedDraw::TwistedDraw(const CreditLayout& book, Plan plan)
    : book_(book),
      plan_(std::move(plan)),
      slots_(between(plan_.members, 0, book.slots())),
      tiles_(book.subset(slots_)),
      tails_(tiles_),
      pools_(book, between(plan_.members, book.slots(), book.members())),
      sizes_(tiles_.steps * tiles_.slots()),
      fixed_(sizes_.size()),
      mean_units_(sizes_.size()),
      taken_(sizes_.size()),
      drawn_(plan_.candidates * sizes_.size()),
      log_mgf_(kLanes * plan_.twists.size()),
      totals_(kLanes * plan_.candidates),
      shares_(log_mgf_.size() + kLanes),
      weights_(totals_.size()) {
  tabulate();
}

void TwistedDraw::tabulate() {
  double strongest = 0;
  for (const double twist : plan_.twists) strongest = std::max(strongest, std::abs(twist));
  double largest = 0;
  for (double& size : plan_.sizes) {
    if (std::abs(size) * strongest > kLargestExponent)
      size = std::copysign(kLargestExponent / strongest, size);
    largest = std::max(largest, std::abs(size));
  }
  quantum_ = std::max(largest * 0x1p-22, 1e-300);  // a tile's sum then fits 32 bits

  const std::size_t steps = tiles_.steps;
  Values past(sizes_.size());
  for (std::size_t i = 0; i < slots_.size(); ++i) {
    double before = 0;
    for (std::size_t step = 0; step < steps; ++step) {
      const std::size_t at = step * tiles_.slots() + i;
      const double whole = std::round(plan_.sizes[i * steps + step] / quantum_);
      sizes_[at] = static_cast<std::int32_t>(whole - before);
      past[at] = whole * quantum_;
      before = whole;
      fixed_[at] = book_.fixed[step * book_.slots() + slots_[i]];
      mean_units_[at] = book_.mean_units[step * book_.slots() + slots_[i]];
    }
  }
  pool_sizes_.assign(plan_.sizes.begin() + static_cast<std::ptrdiff_t>(slots_.size() * steps),
                     plan_.sizes.end());
  odds_.reserve(plan_.twists.size() * past.size());
  for (const double twist : plan_.twists) {
    for (const double size : past) odds_.push_back(twist * size);
    for (const double size : pool_sizes_) pool_odds_.push_back(twist * size);
  }
  odds_ = exp_of(std::move(odds_));
  pool_odds_ = exp_of(std::move(pool_odds_));
  narrow_odds_.resize(odds_.size());
  for (std::size_t i = 0; i < odds_.size(); ++i) narrow_odds_[i] = static_cast<float>(odds_[i]);
}

Twists TwistedDraw::twists_of(const Conditions& given, std::size_t tile, bool again) {
  return {plan_.twists.size(), &odds_[tile * kTile], &narrow_odds_[tile * kTile], sizes_.size(),
          tails_.of(given, tile, again)};
}

void TwistedDraw::add_pool_cumulants() {
  const std::size_t pools = pool_sizes_.size();
  scratch_.resize(kLanes * pools);
  for (std::size_t t = 0; t < plan_.twists.size(); ++t) {
    for (std::size_t i = 0; i < pools; ++i) {
      const double odds = pool_odds_[t * pools + i];
      for (std::size_t at = kLanes * i; at < kLanes * (i + 1); ++at) {
        scratch_[at] = pools_.surviving[at] + pools_.defaulting[at] * odds;
      }
    }
    kernels().log(scratch_.data(), scratch_.size());
    for (std::size_t i = 0; i < pools; ++i) {
      kernels().add_scaled(book_.pools[pools_.which()[i]].count, &scratch_[kLanes * i],
                           &log_mgf_[kLanes * t], kLanes);
    }
  }
}

void TwistedDraw::draw_pools(const Turn& turn, const float* part, Outcome& outcome, Units& units) {
  const std::size_t pools = pool_sizes_.size();
  for (std::size_t lane = 0; lane < kLanes; ++lane) {
    if (part[lane] < 0) continue;
    const double* odds = &pool_odds_[static_cast<std::size_t>(part[lane]) * pools];
    for (std::size_t i = 0, at = lane; i < pools; ++i, at += kLanes) {
      const double raised = pools_.defaulting[at] * odds[i];
      const double scale = 1 / (pools_.surviving[at] + raised);
      pools_.defaulting[at] = raised * scale;
      pools_.surviving[at] *= scale;
    }
  }
  pools_.draw(turn, outcome, units);
  for (std::size_t i = 0; i < pools; ++i) {
    kernels().add_scaled(pool_sizes_[i], &outcome.pool_defaults[kLanes * pools_.which()[i]],
                         totals_.data(), kLanes);
  }
  for (std::size_t i = kLanes; i < totals_.size(); ++i) totals_[i] = totals_[i % kLanes];
}

void TwistedDraw::draw(const Conditions& given, const Turn& turn, const PerLane& others,
                       Outcome& outcome, Units& units) {
  const CreditKernels& kernel = credit_kernels();
  std::fill(log_mgf_.begin(), log_mgf_.end(), 0);
  std::fill(totals_.begin(), totals_.end(), 0);
  for (std::size_t t = 0; t < tiles_.tiles(); ++t) {
    kernel.add_cumulants(tiles_.tile(t, turn), twists_of(given, t, false), log_mgf_.data());
  }
  if (!pool_sizes_.empty()) {
    pools_.condition(given);
    add_pool_cumulants();
  }

  const auto uniforms = [&](std::uint32_t use) {
    return stratified(random_bits(turn.seed, Stream::tilt, turn.sample, 2 * plan_.source + use));
  };
  const TwistBlend blend{plan_.twists.size(),
                         plan_.twists.data(),
                         plan_.aims.size(),
                         plan_.aims.data(),
                         static_cast<float>(plan_.untwisted),
                         log_mgf_.data(),
                         others.data(),
                         shares_.data()};
  std::array<float, kLanes> part;
  kernel.choose_parts(blend, uniforms(0).data(), part.data());

  if (!pool_sizes_.empty()) draw_pools(turn, part.data(), outcome, units);
  std::array<std::int32_t, kLanes * kMostCandidates> sums;
  for (std::size_t t = 0; t < tiles_.tiles(); ++t) {
    kernel.draw_candidates(tiles_.tile(t, turn), twists_of(given, t, true),
                           {plan_.candidates, plan_.source, part.data(), &sizes_[t * kTile],
                            &drawn_[t * kTile], sums.data()});
    for (std::size_t i = 0; i < totals_.size(); ++i) totals_[i] += quantum_ * sums[i];
  }

  std::array<float, kLanes> kept;
  kernel.choose_candidates(blend, totals_.data(), plan_.candidates, uniforms(1).data(),
                           weights_.data(), kept.data(), weight_.data());
  keep(kept);
}

void TwistedDraw::keep(const std::array<float, kLanes>& kept) {
  std::array<std::uint16_t, kMostCandidates> lanes{};
  for (std::size_t lane = 0; lane < kLanes; ++lane) {
    lanes[static_cast<std::size_t>(kept[lane])] |= static_cast<std::uint16_t>(1U << lane);
  }
  const std::size_t size = taken_.size();
  std::uint16_t* taken = taken_.data();
  std::fill_n(taken, size, 0);
  for (std::size_t m = 0; m < plan_.candidates; ++m) {
    const std::uint16_t* drawn = drawn_.data() + m * size;
    const std::uint16_t own = lanes[m];
    for (std::size_t i = 0; i < size; ++i) taken[i] |= drawn[i] & own;
  }
}

void TwistedDraw::show(std::size_t candidate) {
  std::copy_n(drawn_.data() + candidate * taken_.size(), taken_.size(), taken_.data());
  std::copy_n(&weights_[kLanes * candidate], kLanes, weight_.data());
}

void TwistedDraw::add_amounts(bool mean, Units& units) const {
  credit_kernels().add_defaults(taken_.data(), (mean ? mean_units_ : fixed_).data(), taken_.size(),
                                units.data());
}

void TwistedDraw::write(Outcome& outcome) const {
  for (std::size_t step = 0; step < tiles_.steps; ++step) {
    for (std::size_t i = 0; i < slots_.size(); ++i) {
      outcome.taken[step * book_.slots() + slots_[i]] = taken_[step * tiles_.slots() + i];
    }
  }
}

PerLane TwistedDraw::mean_twist() const {
  PerLane mean{};
  for (std::size_t i = 0; i < log_mgf_.size(); ++i) {
    mean[i % kLanes] += shares_[i] * plan_.twists[i / kLanes];
  }
  return mean;
}

}  // namespace tailshift
