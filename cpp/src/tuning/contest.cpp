#include "tuning/contest.hpp"

#include "proposal/blend.hpp"
#include "tuning/allocator.hpp"
#include "tuning/constants.hpp"
#include "tuning/switches.hpp"

namespace tailshift {
namespace {

using namespace constants::contest;

Values ratio_of(const Shared& distribution, const Matrix& z) {
  return distribution ? exp_of(distribution->log_ratio(z)) : Values(z.columns());
}

Shared latest_offer(const Pool& pool, std::size_t family) {
  Shared latest;
  for (const Pool::Entry& entry : pool.stages()) {
    if (Shared offer = entry.offer_of(family)) latest = std::move(offer);
  }
  return latest;
}

/// A family's offer. If the levels lie in both tails, a one-sided family serves each by itself.
Offer fit(const Family& family, const Evidence& evidence, const Values& weights) {
  const std::vector<Target>& targets = evidence.aim.targets;
  const auto opposite = [&](const Target& target) { return target.sign != targets[0].sign; };
  const auto other = std::find_if(targets.begin(), targets.end(), opposite);
  if (!family.one_sided || other == targets.end()) return family.fit(evidence);
  const double middle = targets[0].level / 2 + other->level / 2;
  std::vector<Shared> sides;
  for (const bool right : {false, true}) {
    Values own = weights;
    for (std::size_t i = 0; i < own.size(); ++i)
      own[i] *= real((evidence.pool.losses()[i] > middle) == right);
    const Selection tail = thin(evidence.pool, own, evidence.tail.samples.size());
    if (tail.samples.empty()) return {};
    sides.push_back(
        family.fit({evidence, tail, evidence.pool.points(tail.samples), {}, nullptr}).distribution);
    if (!sides.back()) return {};
  }
  return {blend_of(evidence.pool.dim(), sides, {0.5, 0.5})};
}

/// Adds the tail's samples from the latest stages, under the offers that were made before those
/// were drawn. Returns whether there are any.
bool add_held_out(Allocator& allocator, const Indices& families, const Pool& pool,
                  const Values& weights) {
  double say = 1;
  int stages = 0;
  for (auto entry = pool.stages().rbegin(); entry != pool.stages().rend() && stages < 2; ++entry) {
    if (entry->purpose.families.empty()) continue;
    Values own(weights.size());
    std::copy_n(&weights[entry->first], entry->z.columns(), &own[entry->first]);
    Selection tail = thin(pool, own, kHeldOutPoints);
    if (tail.samples.empty()) continue;
    // Its costs are those of a target that has all of its mass in this stage.
    scale(tail.costs, say * sum(own));
    const Matrix z = pool.points(tail.samples);
    std::vector<Values> ratios;
    for (const std::size_t family : families)
      ratios.push_back(ratio_of(entry->offer_of(family), z));
    ratios.emplace_back(z.columns(), 1);
    allocator.add(tail.costs, ratios);
    say *= kOlderStage;
    ++stages;
  }
  return stages > 0;
}

}  // namespace

double Contest::share_of(std::size_t family) const {
  const auto found = std::find(families.begin(), families.end(), family);
  return found == families.end() ? 0 : shares[static_cast<std::size_t>(found - families.begin())];
}

Shared Contest::blend(std::size_t dim, bool final) const {
  Values given = shares;
  for (double& share : given) share = std::max(share, final ? 0 : kTrialShare);
  // The model itself bounds the weights. The subspace family has its own share of it.
  const bool guarded = final && share_of(kSubspace) > 0.5;
  given.back() = guarded && shares.back() < kTrialShare ? 0 : std::max(shares.back(), kPlainShare);
  return blend_of(dim, offers, given);
}

void Standings::record(const Contest& contest, bool reached) {
  for (std::size_t k = 0; k < contest.families.size(); ++k) {
    const std::size_t family = contest.families[k];
    State& state = states_[family];
    const bool idle = contest.shares[k] == 0;
    const bool minor = reached && kFamilies[family].costly && contest.shares[k] < kMinorShare;
    if (state == State::resting || (state == State::warned && contest.outclassed[k])) {
      state = idle ? State::out : minor ? State::resting : State::warned;
    } else if (contest.outclassed[k] || (idle && contest.gain == HUGE_VAL && family != kSubspace)) {
      // Before there are held-out samples the subspace is spared, since it has most to gain.
      state = State::warned;
    } else if (!idle) {
      state = State::fitted;
    }
  }
}

void Standings::save(ByteWriter& out) const {
  for (const State state : states_) out.u64(static_cast<std::uint64_t>(state));
}

void Standings::load(ByteReader& in) {
  for (State& state : states_) {
    const std::uint64_t stored = in.u64();
    in.require(stored <= static_cast<std::uint64_t>(State::out), "a family's standing is unknown");
    state = static_cast<State>(stored);
  }
}

Contest hold_contest(const Standings& standings, const Situation& situation) {
  const Pool& pool = situation.pool;
  const Aim& aim = situation.aim;
  Values weights = aim.weights;
  if (!situation.final) add_scaled(constants::aim::kModerate, aim.moderate, weights);
  const Selection tail =
      thin(pool, weights,
           situation.final ? kFinalPoints : std::clamp(4 * pool.dim(), kPoints, kFinalPoints));
  const Matrix z = pool.points(tail.samples);

  Contest contest;

  std::vector<Values> ratios{Values(z.columns(), 1)};
  for (std::size_t family = 0; family < kFamilies.size(); ++family) {
    if (standings.of(family) == Standings::State::out) continue;
    const Shared last = latest_offer(pool, family);
    Allocator so_far(ratios.size());
    so_far.add(tail.costs, ratios);
    Offer offer = standings.of(family) == Standings::State::resting
                      ? Offer{last}
                      : fit(kFamilies[family],
                            {situation, tail, z,
                             so_far.blend(so_far.minimize(Values(ratios.size(), 1))), last},
                            weights);
    if (offer.search_beside) contest.search_beside = offer.search_beside;
    if (!offer.distribution) continue;
    ratios.insert(ratios.end() - 1, ratio_of(offer.distribution, z));
    contest.families.push_back(family);
    contest.offers.push_back(std::move(offer.distribution));
  }
  contest.offers.emplace_back();

  // Held-out samples show an offer that fits noise. The others show one that has lost a region.
  Allocator allocator(ratios.size());
  contest.outclassed.resize(contest.families.size());
  if (detail::enabled("held-out samples") &&
      add_held_out(allocator, contest.families, pool, aim.weights)) {
    Values plain(ratios.size());
    plain.back() = 1;
    const double best = allocator.second_moment(allocator.minimize(Values(ratios.size(), 1)));
    contest.gain = allocator.second_moment(plain) / best;
    for (std::size_t k = 0; k + 1 < ratios.size(); ++k) {
      Values alone(ratios.size());
      alone[k] = 1 - kPlainShare;
      alone.back() = kPlainShare;
      contest.outclassed[k] = allocator.second_moment(alone) > kOutclassed * best;
    }
  }
  allocator.add(tail.costs, ratios);
  if (!contest.families.empty() && contest.families[0] == kSubspace && detail::enabled("merit")) {
    // The second moment overstates the variance of a mixture whose features are all stratified, and
    // most where it is close to its least possible value, which is 1.
    Allocator alone(1);
    alone.add(tail.costs, {ratios[0]});
    allocator.favour(0, 1 + kMerit / square(std::max(alone.second_moment({1}), 1.0)));
  }
  contest.shares = allocator.sparse_shares(kWorthwhile);
  return contest;
}

}  // namespace tailshift
