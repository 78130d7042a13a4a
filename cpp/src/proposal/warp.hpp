#pragma once

#include <array>

#include "proposal/subspace.hpp"

namespace tailshift {

/// An increasing function that is straight between its knots, and has slope 1 beyond them.
class Polyline {
 public:
  static constexpr std::size_t kMostKnots = 200;

  Polyline(Values from, Values to);

  const Values& from() const { return from_; }
  const Values& to() const { return to_; }
  /// Maps the values in place, and adds `sign` times the log of the slope at each to `logs`.
  void apply(double* values, std::size_t count, double sign, double* logs) const;

 private:
  struct Piece {
    double end;
    double offset;
    double slope;
    double log_slope;
  };
  static constexpr std::size_t kCells = 512;

  Values from_;
  Values to_;
  std::vector<Piece> pieces_;
  double cells_per_unit_;
  std::array<std::uint8_t, kCells> first_piece_{};  ///< in each of some equal cells
};

/// A map of each coordinate by itself: z = shift + scale * shape(y).
class Marginals {
 public:
  /// `shape_of` gives each coordinate's place in `shapes`. Any place past their end means no shape.
  Marginals(Values shift, Values scale, Indices shape_of = {}, std::vector<Polyline> shapes = {});

  const Values& shift() const { return shift_; }
  const Values& scale() const { return scale_; }
  /// Both work in place, and return the log ratio that z has when y is standard normal.
  Values from_standard(Matrix& y) const;
  Values to_standard(Matrix& z) const;

  void save(ByteWriter& out) const;
  static Marginals load(ByteReader& in, std::size_t dim);

 private:
  Values shift_;
  Values scale_;
  Indices shape_of_;
  std::vector<Polyline> shapes_;
  std::vector<Polyline> inverses_;
  double log_scales_;
};

/// Each coordinate has a distribution of its own, as under an exponential twist of a sum. A mixture
/// in a few directions of y joins them, and is what gets stratified.
class Warp final : public Distribution {
 public:
  Warp(Marginals marginals, Subspace inner)
      : marginals_(std::move(marginals)), inner_(std::move(inner)) {}

  std::size_t uniforms() const override { return inner_.uniforms(); }
  Values draw(Matrix uniforms, Matrix& z) const override;
  Values log_ratio(const Matrix& z) const override;
  Values mean() const override;
  void save(ByteWriter& out) const override;
  static Shared load(ByteReader& in, std::size_t dim);

 private:
  Marginals marginals_;
  Subspace inner_;
};

}  // namespace tailshift
