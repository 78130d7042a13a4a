#include "tuning/scouts.hpp"

#include "numeric/linear.hpp"
#include "numeric/values.hpp"
#include "tailshift/numeric/distributions.hpp"

namespace tailshift {
namespace {

constexpr std::size_t kMostProbed = 64;  // a component costs the square of its frame's size

/// The model's distribution, with this standard deviation in the dimensions of the frame's radius.
Component widened(const Frame& frame, double share, double width) {
  Values mean(frame.size());
  mean.back() = frame.radius_feature(square(width)) - frame.radius_feature(1);
  Component wide = Component::round(share, std::move(mean), 1);
  wide.scales.back() = std::cbrt(square(width));
  return wide;
}

}  // namespace

double expected_depth(const Settings& settings) {
  double depth = settings.levels.empty() ? 4.5 : 0;
  for (const double alpha : settings.levels) {
    depth = std::max(depth, std::abs(normal_quantile(alpha)));
  }
  return depth;
}

Proposal scouts(std::size_t dim, double depth) {
  const Frame frame(dim == 1 ? Matrix::identity(1) : Matrix(0, dim));
  const double widest = std::clamp(depth / 1.5, 1.3, 5.0);
  Mixture mixture;
  for (const auto& [share, width] :
       {std::pair(0.4, 1.0), std::pair(0.2, (1 + widest) / 2), std::pair(0.4, widest)}) {
    mixture.push_back(dim == 1 ? Component::round(share, {0}, width)
                               : widened(frame, share, width));
  }
  return {frame, std::move(mixture)};
}

Proposal search(const Matrix& known, double depth) {
  const Frame frame(known);
  return {frame, {widened(frame, 1, std::clamp(1.3 * depth, 2.0, 6.0))}};
}

Matrix every_move(const Settings& settings) {
  const std::size_t dim = settings.dim;
  Values variables = std::get<Adaptive>(settings.method).variables;
  Matrix moves(0, dim);
  if (dim < 3 || dim > kMostProbed) return moves;  // scouts cover a plane
  if (variables.empty() || variables.size() > kMostProbed * dim)
    variables = Matrix::identity(dim).entries();
  for (const double sign : {1.0, -1.0}) {
    for (std::size_t first = 0; first < variables.size(); first += dim) {
      Values row(&variables[first], &variables[first] + dim);
      const double length = norm(row);
      if (!(length > 1e-150 && length < 1e150)) continue;
      scale(row, sign / length);
      moves.append_row(row.data());
    }
  }
  return moves;
}

Proposal probes(const Matrix& moves, double distance) {
  Matrix basis = moves.columns() <= kMostProbed ? Matrix::identity(moves.columns())
                                                : Matrix(0, moves.columns());
  for (std::size_t row = 0; row < moves.rows(); ++row) {
    Values rest(moves[row], moves[row + 1]);
    orthogonalize(rest, basis);
    if (norm(rest) < 1e-4) continue;
    scale(rest, 1 / norm(rest));
    basis.append_row(rest.data());
  }
  const Frame frame(basis);
  Mixture mixture;
  for (std::size_t row = 0; row < moves.rows(); ++row) {
    Values mean = basis.times(moves[row]);
    scale(mean, distance);
    mean.resize(frame.size());
    mixture.push_back(Component::round(1 / real(moves.rows()), std::move(mean), 1));
  }
  return {frame, std::move(mixture)};
}

}  // namespace tailshift
