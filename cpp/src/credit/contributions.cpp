#include "tailshift/credit/contributions.hpp"

#include "credit/allocation.hpp"
#include "credit/first/contributions.hpp"

namespace tailshift {
namespace {

/// Whether the run's counted samples began under the first scheme.
bool of_first_scheme(const Sampler& run) {
  return run.stages().front().counted && run.stages().front().scheme == Scheme::first;
}

/// Widens the errors by `reach` times the difference between the contributions at two atoms, as far
/// as that is more than their noise.
void allow_for_rival(const Contributions& own, const Contributions& rival, double reach,
                     Contributions& parts) {
  for (std::size_t g = 0; g < parts.value.size(); ++g) {
    const double difference = std::abs(rival.value[g] - own.value[g]);
    const double noise = 2.5 * std::hypot(rival.standard_error[g], own.standard_error[g]);
    if (!(difference > noise)) continue;
    const double more = reach * difference * std::sqrt(1 - square(noise / difference));
    parts.standard_error[g] = std::hypot(parts.standard_error[g], more);
  }
}

/// One replay, for some levels and for any other atoms that their quantiles could be at.
class Replay {
 public:
  Replay(const Sampler& run, const CreditLayout& book, const Values& levels, bool with_quantile,
         unsigned threads, const Poll& poll)
      : ledger_(book), rivals_(levels.size()) {
    const Estimates estimates = run.estimates();
    for (const double alpha : levels) vicinities_.emplace_back(estimates, alpha);
    for (std::size_t k = 0; k < levels.size(); ++k) {
      for (const double loss : Values(vicinities_[k].rivals)) {
        rivals_[k].push_back(vicinities_.size());
        vicinities_.push_back({vicinities_[k], estimates, loss});
      }
    }
    for (std::size_t k = 0; k < vicinities_.size(); ++k) {
      const bool contested = k >= levels.size() || !rivals_[k].empty();
      allocations_.emplace_back(ledger_, vicinities_[k], estimates.count(),
                                with_quantile || contested);
    }
    for_each_replicate(
        threads, poll,
        [&](std::size_t replicate, const Poll& check) {
          return sum_replicate(run, book, ledger_, vicinities_, replicate, check);
        },
        [&](std::size_t replicate, const ReplicateSums& sums) {
          for (std::size_t k = 0; k < allocations_.size(); ++k)
            allocations_[k].add(replicate, sums.count, sums.levels[k]);
        });
  }

  std::vector<Contributions> split(std::size_t level, RiskMeasure measure,
                                   const std::vector<Indices>& groupings) const {
    std::vector<Contributions> found = allocations_[level].split(measure, groupings);
    // A smoothed contribution to VaR is an average over the atoms, and so has no rival.
    if (measure == RiskMeasure::quantile && vicinities_[level].half_width > 0) return found;
    for (const std::size_t other : rivals_[level]) {
      const auto own = allocations_[level].split(RiskMeasure::quantile, groupings);
      const auto rival = allocations_[other].split(RiskMeasure::quantile, groupings);
      // The quantile would move all the way, and the tail would trade only its uncertain sliver.
      const double reach = measure == RiskMeasure::quantile ? 0.5 : vicinities_[level].tail_error;
      for (std::size_t i = 0; i < found.size(); ++i)
        allow_for_rival(own[i], rival[i], reach, found[i]);
    }
    return found;
  }

 private:
  Ledger ledger_;
  std::vector<Vicinity> vicinities_;
  std::vector<Indices> rivals_;  ///< per level, into the other lists
  std::vector<Allocation> allocations_;
};

}  // namespace

std::vector<Contributions> contributions_of(const Sampler& run, const CreditPortfolio& portfolio,
                                            const Values& levels,
                                            const std::vector<RiskMeasure>& measures,
                                            const std::vector<Indices>& groupings, unsigned threads,
                                            const Poll& poll) {
  const CreditLayout& book = portfolio.layout();
  for (const Indices& group : groupings) {
    require(group.size() == book.loans() && !group.empty(), "give one group per loan");
  }
  require(portfolio.dim() == run.settings().dim,
          "the portfolio's dimension differs from the run's");
  const bool with_quantile =
      std::count(measures.begin(), measures.end(), RiskMeasure::quantile) > 0;
  const bool plain = of_first_scheme(run) && !book.migrates && book.pools.empty();

  std::optional<Replay> replay;
  if (with_quantile || !plain) replay.emplace(run, book, levels, with_quantile, threads, poll);

  std::vector<Contributions> found;
  for (std::size_t k = 0; k < levels.size(); ++k) {
    for (const RiskMeasure measure : measures) {
      if (plain && measure == RiskMeasure::expected_shortfall) {
        for (const Indices& group : groupings) {
          found.push_back(plain_contributions(run, book, levels[k], group, threads, poll));
        }
      } else if (replay) {
        for (Contributions& parts : replay->split(k, measure, groupings))
          found.push_back(std::move(parts));
      }
    }
  }
  return found;
}

Contributions shortfall_contributions(const Sampler& run, const CreditPortfolio& portfolio,
                                      double alpha, const Indices& group, unsigned threads,
                                      const Poll& poll) {
  return contributions_of(run, portfolio, {alpha}, {RiskMeasure::expected_shortfall}, {group},
                          threads, poll)[0];
}

}  // namespace tailshift
