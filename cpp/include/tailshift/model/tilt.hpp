#pragma once

#include <cstddef>
#include <vector>

#include "tailshift/numeric/matrix.hpp"
#include "tailshift/proposal/scheme.hpp"

namespace tailshift {

/// A loss typical of a tail.
struct Goal {
  double sign;  ///< 1 for the right tail, -1 for the left
  double loss;
  double probability;  ///< of the tail
};

/// A change of the distribution of a model's own noise. The model chooses it and the model reads
/// it; a stage only stores it. Each scenario draws from one of its parts.
struct Tilt {
  /// Exponential twists in the loss.
  std::vector<double> twists;
  /// Raises single events that lose more than rare[0] and have a probability below rare[1].
  std::vector<double> rare = {};
  /// A scenario favours the twists that carry it to one of these, given its z. With no goals, all
  /// twists are equally likely.
  std::vector<Goal> goals = {};
  /// Any other finite numbers that the model needs.
  std::vector<double> own = {};

  std::size_t parts() const { return twists.size() + (rare.empty() ? 0 : 1); }
  bool empty() const { return parts() == 0 && own.empty(); }

  void save(ByteWriter& out, Scheme scheme) const;
  static Tilt load(ByteReader& in, Scheme scheme);
};

/// What tuning has seen of one tail, for a model to choose its tilt by.
struct TailSample {
  double sign;                         ///< 1 for the right tail, -1 for the left
  double level;                        ///< the loss at which the tail begins
  double probability;                  ///< of the tail
  std::vector<double> losses;          ///< up to 200, as they occur in the tail
  Matrix typical;                      ///< up to 32 points z, likewise
  std::vector<double> typical_losses;  ///< theirs
  bool threshold = false;              ///< whether it was asked for by a loss, and not by a level
};

}  // namespace tailshift
