#include "credit/first/contributions.hpp"

#include <array>

#include "credit/draw.hpp"
#include "credit/replay.hpp"

namespace tailshift {
namespace {

/// The sum of the lanes named by any 16 bits, from two table entries.
class LaneSums {
 public:
  explicit LaneSums(const PerLane& values) {
    for (std::size_t lane = 0; lane < 8; ++lane) {
      for (std::size_t bits = 0, top = std::size_t{1} << lane; bits < top; ++bits) {
        low_[top + bits] = low_[bits] + values[lane];
        high_[top + bits] = high_[bits] + values[lane + 8];
      }
    }
  }
  double operator()(std::uint16_t bits) const { return low_[bits & 255U] + high_[bits >> 8U]; }

 private:
  std::array<double, 256> low_{};
  std::array<double, 256> high_{};
};

/// Weighted sums over one set of scenarios: of the weights, and of each group's loss.
struct Sums {
  Sums() = default;
  Sums(std::size_t slots, std::size_t groups) : defaults(slots), losses(groups) {}

  void add(const std::vector<std::uint16_t>& taken, const std::vector<Recovery>& recoveries,
           const PerLane& weights, const Indices& group) {
    const double total = std::accumulate(weights.begin(), weights.end(), 0.0);
    if (total == 0) return;
    weight += total;
    const LaneSums sums(weights);
    for (std::size_t slot = 0; slot < defaults.size(); ++slot) {
      defaults[slot] += sums(taken[slot]);
    }
    for (const auto& [loan, lane, units] : recoveries) {
      losses[group[loan]] += weights[lane] * units;
    }
  }

  void finish(const CreditLayout& book, const Indices& group) {
    for (std::size_t loan = 0; loan < group.size(); ++loan) {
      losses[group[loan]] += defaults[book.loan_slot[loan]] * real(book.loan_fixed[loan]);
    }
    scale(losses, 1 / book.units_per_loss);
  }

  double weight = 0;
  Values defaults;
  Values losses;
};

/// Which losses count toward the shortfall, and which lie near the quantile.
struct TailEdge {
  TailEdge(const Estimates& estimates, double alpha)
      : sign(sign_of(own_side(alpha))), mass(std::min(alpha, 1 - alpha) * estimates.count()) {
    const Estimator side = own_side(alpha);
    const Accumulator& pooled = estimates.tally().pooled();
    const Tail tail = estimates.tail(side, pooled.quantile(alpha, side));
    at = tail.at;
    atom_share = (mass - tail.beyond) / at.weight;
    const Cell inner = pooled.locate(side, 1.3 * mass).value_or(at);
    const Cell outer = pooled.locate(side, mass / 1.3).value_or(at);
    near = {std::min(inner.low, outer.low), std::max(inner.high, outer.high)};
  }

  /// The atom at the quantile counts just enough to make up the tail's probability.
  double share(double loss) const {
    return loss >= at.low && loss <= at.high ? atom_share : real(sign * (loss - at.mean) > 0);
  }

  double sign;
  double mass;
  Cell at{};
  double atom_share = 0;
  std::pair<double, double> near;
};

struct Found {
  double count = 0;
  Sums tail;
  Sums near;
};

Found replay(const Sampler& run, const CreditLayout& book, const TailEdge& window,
             const Indices& group, std::size_t groups, std::size_t replicate, const Poll& poll) {
  Found found{0, {book.slots(), groups}, {book.slots(), groups}};
  replay_turns(run, book, replicate, poll,
               [&](const Stage&, CreditDraw& draw, const PerLane& scale, double count) {
                 PerLane in_tail{};
                 PerLane near{};
                 for (std::size_t lane = 0; lane < kLanes; ++lane) {
                   const double weight = scale[lane] * std::exp(draw.log_weight[lane]);
                   const double loss = draw.loss[lane];
                   in_tail[lane] = weight * window.share(loss) / window.mass;
                   near[lane] =
                       loss >= window.near.first && loss <= window.near.second ? weight : 0;
                 }
                 found.count += count;
                 const std::vector<std::uint16_t>& taken = draw.outcome().taken;
                 std::vector<Recovery> recoveries;
                 Units unused{};
                 add_recoveries(book, draw.turn(), taken.data(), unused, &recoveries);
                 found.tail.add(taken, recoveries, in_tail, group);
                 found.near.add(taken, recoveries, near, group);
               });
  found.tail.finish(book, group);
  found.near.finish(book, group);
  return found;
}

/// What one more tail scenario with the rarer outcome would add to each group. The replicates show
/// no error for a loan that never defaulted in them.
Values one_more_default(const CreditLayout& book, const Indices& group, std::size_t groups,
                        const Estimates& estimates, double alpha, const TailEdge& window) {
  const double seen = estimates.health(own_side(alpha), window.at.mean, true).effective_size;
  Values sizes(groups);
  Values amounts(book.loan_fixed.begin(), book.loan_fixed.end());
  for (std::size_t k = 0; k < book.beta_loan.size(); ++k) {
    amounts[book.beta_loan[k]] =
        book.beta_units[k] * book.beta_a[k] / (book.beta_a[k] + book.beta_b[k]);
  }
  for (std::size_t loan = 0; loan < group.size(); ++loan) {
    const double pd = book.pd[book.loan_slot[loan]];
    const double most = std::min(pd, 1 - pd) / std::min(alpha, 1 - alpha);
    const double size =
        std::abs(amounts[loan]) / book.units_per_loss * std::min(1 / std::max(seen, 1.0), most);
    sizes[group[loan]] = std::max(sizes[group[loan]], size);
  }
  return sizes;
}

}  // namespace

Contributions plain_contributions(const Sampler& run, const CreditLayout& book, double alpha,
                                  const Indices& group, unsigned threads, const Poll& poll) {
  const std::size_t groups = *std::max_element(group.begin(), group.end()) + 1;
  const Estimates estimates = run.estimates();
  const TailEdge window(estimates, alpha);

  // Replicate r gives a group the loss A and the tail the weight T. The quantile's own error moves
  // weight in or out at the group's mean loss m there, so the error is the spread of A - m T.
  // Only sums are kept, since m is not known until the end.
  Contributions found{Values(groups), Values(groups)};
  Values squares(groups);    // of A^2
  Values by_weight(groups);  // of A (T - share)
  Values by_share(groups);   // of A share
  Values near(groups);
  double near_weight = 0;
  double weight_squares = 0;  // of (T - share)^2
  double weight_shares = 0;
  double share_squares = 0;
  double replicates = 0;

  for_each_replicate(
      threads, poll,
      [&](std::size_t replicate, const Poll& check) {
        return replay(run, book, window, group, groups, replicate, check);
      },
      [&](std::size_t /*replicate*/, const Found& own) {
        if (own.count == 0) return;
        const double share = own.count / estimates.count();
        const double surplus = own.tail.weight - share;
        add_scaled(1, own.tail.losses, found.value);
        add_scaled(surplus, own.tail.losses, by_weight);
        add_scaled(share, own.tail.losses, by_share);
        add_scaled(1, own.near.losses, near);
        for (std::size_t g = 0; g < groups; ++g) squares[g] += square(own.tail.losses[g]);
        near_weight += own.near.weight;
        weight_squares += square(surplus);
        weight_shares += surplus * share;
        share_squares += square(share);
        replicates += 1;
      });
  const Values unseen = one_more_default(book, group, groups, estimates, alpha, window);
  for (std::size_t g = 0; g < groups; ++g) {
    const double value = found.value[g];
    const double m = near[g] / near_weight;
    // The sum over replicates of (A - value * share - m * (T - share))^2.
    const double spread = squares[g] - 2 * value * by_share[g] + square(value) * share_squares -
                          2 * m * (by_weight[g] - value * weight_shares) +
                          square(m) * weight_squares;
    found.standard_error[g] =
        std::hypot(std::sqrt(std::max(spread, 0.0) * replicates / (replicates - 1)), unseen[g]);
  }
  return found;
}

}  // namespace tailshift
