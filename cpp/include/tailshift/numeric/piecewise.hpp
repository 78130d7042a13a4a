#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <vector>

namespace tailshift {

/// A function in pieces, such as the map from a normal score to a variable. A uniform guide table
/// finds the piece (Chen and Asau, 1974). Every processor gives the same bits.
class Piecewise {
 public:
  /// offset + scale * exp(p(t)) with t = (z - centre) * rate, or offset + p(t) if scale is 0.
  struct Curve {
    double centre = 0, rate = 0, offset = 0, scale = 0;
    std::array<double, 9> polynomial{};  ///< p, from its constant term up
  };

  /// Piece i covers (edges[i], edges[i + 1]], and arguments beyond the ends are moved to them. The
  /// pieces are the first `curves_below` curves, then the constant `steps`, then the other curves.
  /// With `whole`, the curves' values are rounded to whole numbers.
  Piecewise(std::vector<double> edges, std::vector<Curve> curves, std::size_t curves_below,
            std::vector<double> steps, bool whole);

  /// location + scale * function(z)
  struct Column {
    std::shared_ptr<const Piecewise> function;
    double location = 0, scale = 1;
  };

  /// Maps a matrix that is stored row by row, each column through its own function.
  static void map(const std::vector<Column>& columns, const double* z, std::size_t rows, double* x);

 private:
  std::size_t cell_of(double z) const;
  std::size_t piece_of(double z) const;
  void map_strip(double* values, std::size_t count) const;

  std::vector<double> edges_;
  std::vector<Curve> curves_;
  std::size_t curves_below_;
  std::vector<double> steps_;
  bool whole_;
  double cells_per_unit_ = 0;
  std::vector<std::uint32_t> guide_;  ///< for each cell, the inner edges in the cells before it
};

}  // namespace tailshift
