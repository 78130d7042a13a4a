#pragma once

#include "proposal/distribution.hpp"

namespace tailshift {

/// Coordinates [first, last) are normal with this mean and standard deviation.
struct Stretch {
  std::size_t first;
  std::size_t last;
  double shift;
  double scale;
  double share;
};

/// The sums of z and of its square over any window, from running sums.
class RunningSums {
 public:
  explicit RunningSums(const Matrix& z);

  /// The window's share times its density over the model's, at each point.
  Values ratio(const Stretch& window) const;
  /// The weighted totals of the window's sum and of its sum of squares.
  std::pair<double, double> totals(const Stretch& window, const Values& weights) const;

 private:
  Matrix sums_;  ///< row 2 j sums the first j coordinates, and row 2 j + 1 their squares
};

/// One window of neighbouring coordinates, chosen at random, is shifted and scaled.
class Windows final : public Distribution {
 public:
  Windows(std::size_t dim, std::vector<Stretch> windows);

  std::size_t uniforms() const override { return 1; }
  Values draw(Matrix uniforms, Matrix& z) const override;
  Values log_ratio(const Matrix& z) const override;
  Values mean() const override;
  void save(ByteWriter& out) const override;
  static Shared load(ByteReader& in, std::size_t dim);

 private:
  std::size_t dim_;
  std::vector<Stretch> windows_;
  Lottery lottery_;
};

}  // namespace tailshift
