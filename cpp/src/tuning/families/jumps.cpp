// One variable alone goes far out. That is how a sum of heavy-tailed variables gets large
// (Asmussen, Binswanger and Hojgaard, 2000), and how the largest of many does (Owen, Maximov and
// Chertkov, 2019). The variable and the depth of its jump are drawn independently.

#include "proposal/jumps.hpp"

#include "tuning/families/family.hpp"

namespace tailshift {
namespace {

using namespace constants::jumps;

/// Raises each share to `ahead` times the one before it, and to `behind` times the one after.
Values spread(Values shares, double ahead, double behind) {
  const std::size_t last = shares.size() - 1;
  for (std::size_t k = 0; k < last; ++k) shares[k + 1] = std::max(shares[k + 1], ahead * shares[k]);
  for (std::size_t k = last; k-- > 0;) shares[k] = std::max(shares[k], behind * shares[k + 1]);
  return shares;
}

/// The moves' shares, given the part of the second moment that falls to each. `size` is the
/// effective number of samples behind those parts.
Values move_shares(const Values& parts, double size) {
  Values shares(parts.size());
  for (const std::size_t way : {0, 1}) {
    // The best share is the root of a part, and the root of a count has a constant error.
    const auto root = [&](std::size_t j) { return std::sqrt(parts[2 * j + way] * size); };
    const Values roots = scaled(tabulated(parts.size() / 2, root), 1 / kRootError);
    Values own = smoothed(roots, 1, group_alike({roots}));
    for (double& share : own) share = std::max(share, 1e-9);
    // A variable that gets no share shows no jumps, and so would never earn one. Part of each
    // share therefore goes to its neighbours, and part to all variables.
    const double decay = 1 - 1 / (2 + kNeighbours * effective_size(own));
    const Values near = enabled("neighbours") ? spread(own, decay, decay) : own;
    const double even = kEvenShare * sum(own) / real(own.size());
    for (std::size_t j = 0; j < own.size(); ++j)
      shares[2 * j + way] = (own[j] + near[j]) / 2 + even;
  }
  const double any = kAnyShare * sum(shares) / real(shares.size());
  return normalized(mapped(shares, [any](double share) { return share + any; }));
}

}  // namespace

Shared fit_jumps(const Evidence& evidence) {
  return fit_ladder(evidence.variables.at(evidence.tail.z), {}, evidence);
}

Shared fit_ladder(const Matrix& x, const std::optional<Pair>& pair, const Evidence& evidence) {
  const std::size_t count = 2 * x.rows();
  const double top = std::min(kHighestTop, kOnLadder / real(count));
  // Each rung halves the probability.
  const auto needed = static_cast<std::size_t>(square(evidence.aim.depth) / std::log(4.0));
  const Ladder ladder(top, std::min(needed + kSpareRungs, Ladder::kMostRungs));
  std::vector<std::array<std::size_t, 3>> jumps;  // the move, the sample and the rung of each
  ladder.for_each_jump(x, [&](auto... at) { jumps.push_back({at...}); });

  // Each round hands every sample to the jumps in it, as far as they account for it, and then
  // shares out anew so as to minimize the second moment.
  const Values& costs = evidence.tail.costs;
  Values moves(count, 1);
  Values rungs(ladder.size(), 1);
  for (int round = 0; round < kRounds; ++round) {
    const auto ratio = [&](std::size_t move, std::size_t rung) {
      return moves[move] * rungs[rung] / ladder.probability(rung);
    };
    Values totals(costs.size());
    for (const auto& [move, sample, rung] : jumps) totals[sample] += ratio(move, rung);
    Values by_move(count);
    Values by_rung(ladder.size());
    Values by_sample(costs.size());
    for (const auto& [move, sample, rung] : jumps) {
      const double part = costs[sample] * square(ratio(move, rung) / totals[sample]);
      by_move[move] += part;
      by_rung[rung] += part;
      by_sample[sample] += part;
    }
    moves = move_shares(normalized(by_move), effective_size(by_sample));
    const auto best = [&](std::size_t k) { return std::sqrt(by_rung[k] * ladder.probability(k)); };
    // Shares fall off slowly outward, for the shortfall, and not abruptly inward.
    rungs = normalized(spread(tabulated(rungs.size(), best), kOutward, kInward));
    if (!(sum(moves) * sum(rungs) > 0)) return {};
  }
  Matrix shares(0, rungs.size());
  for (const double share : moves) shares.append_row(scaled(rungs, share).data());
  return std::make_shared<Jumps>(pair ? nullptr : evidence.variables.units, top, shares, pair);
}

}  // namespace tailshift
