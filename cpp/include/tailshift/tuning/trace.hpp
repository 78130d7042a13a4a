#pragma once

#include <cstdint>
#include <vector>

#include "tailshift/base/bytes.hpp"
#include "tailshift/tuning/truncation.hpp"

namespace tailshift {

/// One update of the proposal.
struct Step {
  std::uint64_t samples = 0;    ///< evaluations before it
  double level = 0;             ///< the loss that it aimed at
  std::vector<double> shift;    ///< the iterate, or the mean of a fitted mixture
  std::vector<double> average;  ///< Polyak's average since the last reset; empty if none is kept
  Verdict verdict = Verdict::accepted;
  TruncationState state;  ///< after it
};

/// What tuning did.
struct Trace {
  std::vector<Step> steps;
  bool reached = true;  ///< whether the last update had samples enough at every level
  double centre = 0;    ///< a typical loss, about which the mean is estimated

  void save(ByteWriter& out) const;
  static Trace load(ByteReader& in);
};

}  // namespace tailshift
