#include "tuning/scouts.hpp"

#include "numeric.hpp"
#include "tailshift/estimates/distributions.hpp"

namespace tailshift {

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
    const double mean = frame.radius_feature(square(width)) - frame.radius_feature(1);
    mixture.push_back(dim == 1 ? Component::round(share, {0}, width)
                               : Component::round(share, {mean}, std::cbrt(square(width))));
  }
  return {frame, std::move(mixture)};
}

Matrix probe_directions(const Settings& settings) {
  constexpr std::size_t kMost = 64;  // a component costs dim^2
  const std::size_t dim = settings.dim;
  const Values& variables = std::get<Adaptive>(settings.method).variables;
  Matrix directions(0, dim);
  if (dim < 3 || dim > kMost) return directions;  // scouts cover a plane
  if (variables.empty() || variables.size() > kMost * dim) return Matrix::identity(dim);
  for (std::size_t first = 0; first < variables.size(); first += dim) {
    Values row(&variables[first], &variables[first] + dim);
    const double length = norm(row);
    if (!(length > 1e-150 && length < 1e150)) continue;
    scale(row, 1 / length);
    directions.append_row(row.data());
  }
  return directions;
}

Proposal probes(const Matrix& directions, double depth) {
  Mixture mixture;
  for (const double sign : {1.0, -1.0}) {
    for (std::size_t row = 0; row < directions.rows(); ++row) {
      Values mean(directions[row], directions[row + 1]);
      scale(mean, sign * (depth + 1.2));
      mixture.push_back(Component::round(0.5 / real(directions.rows()), std::move(mean), 1));
    }
  }
  return {Frame(Matrix::identity(directions.columns())), std::move(mixture)};
}

}  // namespace tailshift
