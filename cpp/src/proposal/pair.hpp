#pragma once

#include "numeric/values.hpp"
#include "tailshift/numeric/matrix.hpp"

namespace tailshift {

/// Two coordinates at a fixed distance that move together, such as an event and its size. The pair
/// has a place wherever both fit, and is a unit vector there.
class Pair {
 public:
  /// The second coordinate lies `lag` after the first, and moves `ratio` times as far.
  Pair(std::size_t lag, double ratio);

  std::size_t lag() const { return lag_; }

  /// The projection of some points on the pair, with a row for each place.
  Matrix along(const Matrix& z) const;
  /// Moves one point along the pair at one place, until its projection is `value`.
  void set(Matrix& z, std::size_t point, std::size_t place, double value) const;
  /// The sum over all places of the pair times its coefficient.
  Values combine(const Values& coefficients) const;

  void save(ByteWriter& out) const;
  static Pair load(ByteReader& in, std::size_t dim);

 private:
  std::size_t lag_;
  double ratio_;
  double first_;  ///< the entries of the unit vector
  double second_;
};

}  // namespace tailshift
