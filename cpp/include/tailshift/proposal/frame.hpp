#pragma once

#include <vector>

#include "tailshift/numeric/matrix.hpp"

namespace tailshift {

/// The few features of a scenario z that a proposal changes: its coordinates along some orthonormal
/// directions and, if two or more dimensions remain, its radius in those. The radius is on Wilson
/// and Hilferty's scale, so that under the model every feature is close to standard normal.
class Frame {
 public:
  Frame() = default;
  /// One direction per row.
  explicit Frame(Matrix directions);

  const Matrix& directions() const { return directions_; }
  std::size_t dim() const { return directions_.columns(); }
  bool has_radius() const { return rest() >= 2; }
  std::size_t size() const { return directions_.rows() + (has_radius() ? 1 : 0); }

  Matrix features(const Matrix& z) const;
  /// Gives each point of z these features, and keeps its bearing in the remaining dimensions.
  void impose(const Matrix& features, Matrix& z) const;
  /// The features' log density under the model, without the powers of 2 pi.
  std::vector<double> log_density(const Matrix& features) const;
  /// The radius feature of a point whose remaining coordinates have this mean square.
  double radius_feature(double mean_square) const;

 private:
  std::size_t rest() const { return dim() - directions_.rows(); }

  Matrix directions_;
  double centre_ = 0;  ///< of the cube root of the mean square
  double spread_ = 1;
  double log_normalizer_ = 0;
};

}  // namespace tailshift
