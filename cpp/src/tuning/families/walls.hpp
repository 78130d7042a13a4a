#pragma once

// Regions that nothing leads up to, found from which samples fell in the tail and which did not.

#include <optional>

#include "tailshift/base/poll.hpp"
#include "tuning/aim.hpp"

namespace tailshift {

/// The half space of the points whose product with `unit` is over `distance`.
struct Wall {
  Values unit;
  double distance;
  double error;  ///< about the squared sine of the angle to the true normal
};

/// Decides whether a search for walls is called for, and which directions it can leave alone.
class WallWatch {
 public:
  /// `tail` and `weights` are a sample of the tail. All three must outlive the watch.
  WallWatch(const Pool& pool, const Matrix& tail, const Values& weights);

  /// Whether the loss just says yes or no. It then has no slope, and its gradient blends its walls.
  bool only_walls() const { return only_walls_; }
  /// Takes note of the rows of `basis` from `first` on, which have this error.
  void note(const Matrix& basis, std::size_t first, double error);
  /// The known directions, if `least` scouts met the tail well short of where it lies along them.
  std::optional<Matrix> search_beside(const Aim& aim, std::size_t least) const;

 private:
  const Pool& pool_;
  const Matrix& tail_;
  const Values& weights_;
  Matrix known_;
  bool only_walls_;
  bool rough_ = false;  ///< whether a search would take the known tail itself for a wall
};

/// A few half spaces that together hold the hits of the pool's search. None if there was no search.
///
/// The mean of the hits has an error of about dim / hits, and blends several regions into one. A
/// separating plane's error falls much faster.
std::vector<Wall> find_walls(const Pool& pool, const Aim& aim, const Poll& poll);

}  // namespace tailshift
