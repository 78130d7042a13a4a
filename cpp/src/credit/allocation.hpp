#pragma once

#include "credit/conditioned.hpp"
#include "tailshift/credit/contributions.hpp"

namespace tailshift {

/// Turns the replicates' sums at one level into contributions with standard errors.
class Allocation {
 public:
  /// Without `with_quantile`, it keeps only what expected shortfall needs.
  Allocation(const Ledger& ledger, const Vicinity& level, double samples, bool with_quantile);

  void add(std::size_t replicate, double count, const LevelSums& sums);
  /// After all replicates. Each grouping has one entry per loan.
  std::vector<Contributions> split(RiskMeasure measure,
                                   const std::vector<Indices>& groupings) const;

 private:
  using PerReplicate = std::array<double, kReplicates>;
  /// An estimate, and how far each replicate has moved it from the truth, to first order.
  struct Linearized {
    double value = 0;
    PerReplicate moves{};
  };

  Linearized whole(RiskMeasure measure) const;
  Linearized part(RiskMeasure measure, std::size_t entry, const LocalFit& fit,
                  const PerReplicate& quantile_moves) const;
  double error_of(const PerReplicate& moves) const;

  const Ledger& ledger_;
  const Vicinity& level_;
  double samples_;
  /// The weights that take a replicate's three kernel sums to the fitted value at the quantile.
  Triple equivalent_;

  KernelMoments moments_{};
  Values totals_;  ///< [entry][kWindowSums]
  // Per replicate. The sums are divided by those that the whole run should have.
  PerReplicate shares_{};  ///< of the samples
  PerReplicate kept_tails_{};
  PerReplicate kept_excesses_{};
  PerReplicate tails_{};
  std::array<Triple, kReplicates>
      powers_{};                    ///< the equivalent kernel times powers of the distance
  std::vector<float> in_tail_;      ///< [entry][replicate], times the ledger's scale
  std::vector<float> at_quantile_;  ///< likewise
};

}  // namespace tailshift
