#pragma once

#include <optional>

#include "tailshift/base/poll.hpp"
#include "tuning/aim.hpp"

namespace tailshift {

/// A mixture in a frame, fitted to the tail.
struct TailFit {
  Frame frame;
  Mixture mixture;
  Mixture edge = {};  ///< fitted to the boundary alone; may be empty
  /// If the loss seems to have one more region: the directions that it is not along.
  std::optional<Matrix> search_beside = {};

  /// Fits `edge`, if the pool has samples enough there.
  void sharpen(const Pool& pool, const Aim& aim);

  /// The distance of the farthest component: the parameter that truncation guards.
  double reach() const;

  /// The fit, with what keeps its weights bounded: a wider twin of each component, a wide component
  /// about the origin, and the model itself. A twin nearer than `ahead` moves out to there.
  Proposal proposal(bool final, double ahead) const;
};

/// The best of a few kinds of fit. `last` is the proposal of the pool's latest stage.
TailFit fit_tail(const Pool& pool, const Proposal& last, const Aim& aim, const Selection& tail,
                 const Poll& poll);

}  // namespace tailshift
