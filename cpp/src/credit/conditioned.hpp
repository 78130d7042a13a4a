#pragma once

#include "credit/ledger.hpp"
#include "credit/replay.hpp"
#include "credit/vicinity.hpp"

namespace tailshift {

/// One replicate's weighted sums at one level.
struct LevelSums {
  // Over the run's own samples.
  double kept_tail = 0;    ///< of their shares of the tail
  double kept_excess = 0;  ///< of their distances beyond the quantile, with the losses' sign
  // Over all candidates.
  double tail = 0;
  KernelMoments moments{};
  Values entries;  ///< [entry][kWindowSums]: of its loss, with its obligor's own state averaged out
};

struct ReplicateSums {
  double count = 0;
  std::vector<LevelSums> levels;
};

ReplicateSums sum_replicate(const Sampler& run, const CreditLayout& book, const Ledger& ledger,
                            const std::vector<Vicinity>& levels, std::size_t replicate,
                            const Poll& poll);

}  // namespace tailshift
