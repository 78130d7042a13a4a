#pragma once

#include "tuning/families/family.hpp"

namespace tailshift {

/// The families' offers for one stage, and what they are worth.
struct Contest {
  Indices families;              ///< those that made an offer
  std::vector<Shared> offers;    ///< theirs, and last a null one for the model itself
  Values shares;                 ///< of each offer. One that does not pay has none.
  std::vector<bool> outclassed;  ///< whether each family's last offer did far worse than the best
  std::optional<Matrix> search_beside;
  /// The model's second moment over the blend's, on samples that the offers were not fitted to.
  /// Infinite if there are no such samples yet.
  double gain = HUGE_VAL;

  /// For a tuning stage every offer gets some samples, by which it will be judged.
  Shared blend(std::size_t dim, bool final) const;
};

/// Fits each of these families to the tail, and shares out the samples among their offers.
Contest hold_contest(const Indices& families, const Situation& situation);

}  // namespace tailshift
