// One variable alone goes far out. That is how a sum of heavy-tailed variables gets large
// (Asmussen, Binswanger and Hojgaard, 2000), and how the largest of many does (Owen, Maximov and
// Chertkov, 2019).

#include "proposal/jumps.hpp"

#include "tuning/constants.hpp"
#include "tuning/families/family.hpp"
#include "tuning/families/groups.hpp"

namespace tailshift {
namespace {

using namespace constants::jumps;

struct Jump {
  std::size_t move;
  std::size_t sample;
  std::size_t rung;
};

/// A variable that gets no share shows no jumps, and so would never earn one. Part of each share
/// therefore goes to its neighbours, and part to all variables.
Values hedged(Values shares) {
  for (double& share : shares) share = std::max(share, 0.0);
  const double decay = 1 - 1 / (2 + kNeighbours * effective_size(shares));
  Values near = shares;
  for (std::size_t j = 1; j < near.size(); ++j) near[j] = std::max(near[j], decay * near[j - 1]);
  for (std::size_t j = near.size() - 1; j-- > 0;) near[j] = std::max(near[j], decay * near[j + 1]);
  const double even = kEvenShare * sum(shares) / real(shares.size());
  for (std::size_t j = 0; j < near.size(); ++j) shares[j] = (shares[j] + near[j]) / 2 + even;
  return shares;
}

/// The shares that minimize the second moment, given the part of it that falls to each move and
/// rung. `size` is the effective number of samples behind those parts.
Matrix shares_for(const Matrix& moments, double size, const Ladder& ladder) {
  const std::size_t rungs = ladder.size();
  const Values by_move = normalized(moments.times(Values(rungs, 1).data()));
  const Values by_rung = normalized(moments.combine_rows(Values(moments.rows(), 1).data()));
  // The root of a count has the same error whatever the count.
  std::array<Values, 2> roots;
  for (std::size_t move = 0; move < by_move.size(); ++move)
    roots[move % 2].push_back(std::sqrt(by_move[move]));
  for (Values& way : roots) way = hedged(smoothed(std::move(way), kRootError / std::sqrt(size)));

  Matrix shares(moments.rows(), rungs);
  for (std::size_t move = 0; move < shares.rows(); ++move) {
    // A few samples say little about their own variable's depth, so it leans on all the others.
    const Values own = normalized({moments[move], moments[move + 1]});
    const double trust = by_move[move] * size / (by_move[move] * size + kPrior);
    double* row = shares[move];
    for (std::size_t k = 0; k < rungs; ++k) {
      const double part = trust * own[k] + (1 - trust) * by_rung[k];
      row[k] = roots[move % 2][move / 2] * std::sqrt(part * ladder.probability(k));
    }
    // Shares fall off slowly outward, for the shortfall, and not abruptly inward.
    for (std::size_t k = 1; k < rungs; ++k) row[k] = std::max(row[k], kOutward * row[k - 1]);
    for (std::size_t k = rungs - 1; k-- > 0;) row[k] = std::max(row[k], kInward * row[k + 1]);
  }
  // Any move may matter that no sample has shown yet.
  const Values depths = shares.combine_rows(Values(shares.rows(), 1).data());

  for (std::size_t move = 0; move < shares.rows(); ++move) {
    for (std::size_t k = 0; k < rungs; ++k) {
      shares[move][k] =
          ((1 - kAnyShare) * shares[move][k] + kAnyShare * depths[k] / real(shares.rows())) /
          sum(depths);
    }
  }
  return shares;
}

}  // namespace

Offer fit_jumps(const Evidence& evidence) {
  const std::size_t moves = 2 * evidence.variables.count();
  const double top = std::min(kHighestTop, kOnLadder / real(moves));
  std::vector<Jump> jumps;
  Indices rungs;
  Ladder(top, Ladder::kMostRungs).for_each_jump(evidence.variables.at(evidence.z), [&](auto... at) {
    rungs.push_back(jumps.emplace_back(Jump{at...}).rung);
  });
  if (jumps.empty()) return {};
  const std::size_t deepest = *std::max_element(rungs.begin(), rungs.end());
  const auto needed =
      static_cast<std::size_t>(square(evidence.aim.depth) / std::log(4.0)) + 2 * kSpareRungs;
  const Ladder ladder(top, std::min({deepest + kSpareRungs, needed, Ladder::kMostRungs}));
  for (Jump& jump : jumps) jump.rung = std::min(jump.rung, ladder.size() - 1);

  // Each round hands every sample to the jumps in it, as far as those and not the other families
  // account for it, and then shares out anew.
  const Values& costs = evidence.tail.costs;
  Matrix shares(moves, ladder.size());
  std::fill_n(shares[0], moves * ladder.size(), 1 / real(moves * ladder.size()));
  for (int round = 0; round < kRounds; ++round) {
    const auto ratio = [&](const Jump& jump) {
      return shares[jump.move][jump.rung] / ladder.probability(jump.rung);
    };
    Values totals = evidence.others;
    scale(totals, round == 0 ? 0 : 1);
    for (const Jump& jump : jumps) totals[jump.sample] += ratio(jump);
    Matrix moments(moves, ladder.size());
    Values handed(costs.size());
    for (const Jump& jump : jumps) {
      const double part = square(ratio(jump) / totals[jump.sample]);
      moments[jump.move][jump.rung] += costs[jump.sample] * part;
      handed[jump.sample] += costs[jump.sample] * part;
    }
    shares = shares_for(moments, std::max(effective_size(handed), 1.0), ladder);
    if (!all_finite(shares.entries())) return {};
  }
  return {std::make_shared<Jumps>(evidence.variables.units, top, std::move(shares))};
}

}  // namespace tailshift
