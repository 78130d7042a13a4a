#pragma once

#include <array>

#include "tailshift/stage/settings.hpp"
#include "tuning/constants.hpp"
#include "tuning/pool.hpp"

namespace tailshift {

/// Where the next proposal should put its samples. This is the bridge (4.48), with a moving q1.
struct Aim {
  /// A tail counts as seen when its effective sample size is `enough`.
  Aim(const Pool& pool, const Settings& settings, double enough);

  /// Those asked for, or the farthest on the way to them that have enough samples.
  std::vector<TailSample> tails;
  Values weights;               ///< over the pool, adding up to 1
  std::array<Values, 2> sides;  ///< their parts for the left and the right tail, not scaled
  Values boundary;              ///< likewise, for losses close to the levels
  Values inside;                ///< 1 for each sample that lies in a tail, and 0 for the others
  double level = 0;     ///< of the farthest tail, or the median loss if the mean is asked for
  double depth = 0;     ///< about how many standard deviations out that tail lies
  bool reached = true;  ///< whether every tail is the one asked for
};

}  // namespace tailshift
