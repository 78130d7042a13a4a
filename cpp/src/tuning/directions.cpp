#include "tuning/directions.hpp"

#include "knob.hpp"
#include "tailshift/random/philox.hpp"
#include "tuning/gradient.hpp"
#include "tuning/linear.hpp"

namespace tailshift {
namespace {

constexpr std::size_t kMostDirections = 24;

/// Adds what is new in a vector, if that is more than `least` of its squared length.
bool extend(Matrix& basis, Values vector, double least) {
  const double length = dot(vector, vector);
  orthogonalize(vector, basis);
  if (basis.rows() >= kMostDirections || !(dot(vector, vector) > std::max(least, 1e-8) * length)) {
    return false;
  }
  scale(vector, 1 / norm(vector));
  basis.append_row(vector.data());
  return true;
}

/// Unit vectors toward the separate regions that a proposal aims at.
std::vector<Values> regions_of(const Proposal& proposal) {
  std::vector<Values> regions;
  for (const Component& component : proposal.mixture()) {
    Values mean = proposal.frame().directions().combine_rows(component.mean.data());
    if (norm(mean) < 1) continue;
    scale(mean, 1 / norm(mean));
    if (std::none_of(regions.begin(), regions.end(),
                     [&mean](const Values& other) { return dot(mean, other) > 0.6; })) {
      regions.push_back(std::move(mean));
    }
  }
  return regions;
}

/// The loss's gradient in each region. Regions that share one, up to its sign, pool their evidence.
std::vector<Direction> gradients(const Pool& pool, const Proposal& last) {
  const std::vector<Values> regions = regions_of(last);
  std::vector<Values> along;
  along.reserve(regions.size());
  for (const Values& region : regions) along.push_back(pool.along(region));
  // The latest samples are the ones near the tail.
  const std::size_t most = std::max(10 * last.dim(), pool.size() / 2);
  std::vector<Indices> members(std::max<std::size_t>(regions.size(), 1));
  for (std::size_t i = pool.size(); i-- > 0;) {
    std::size_t nearest = 0;
    for (std::size_t k = 1; k < along.size(); ++k) {
      if (along[k][i] > along[nearest][i]) nearest = k;
    }
    if (members[nearest].size() < most) members[nearest].push_back(i);
  }

  std::vector<Direction> found;
  for (Indices& own : members) {
    std::reverse(own.begin(), own.end());
    const std::optional<Direction> fitted =
        fit_gradient(pool.points(own), pick(pool.losses(), own));
    if (!fitted) continue;
    const auto same = std::find_if(found.begin(), found.end(), [&](const Direction& other) {
      return 1 - square(dot(other.unit, fitted->unit)) <
             std::min(2 * (other.error + fitted->error) + 1e-3, 0.8);
    });
    if (same == found.end()) {
      found.push_back(*fitted);
      continue;
    }
    const double ratio = (same->error + 1e-12) / (fitted->error + 1e-12);
    add_scaled(std::copysign(ratio, dot(same->unit, fitted->unit)), fitted->unit, same->unit);
    scale(same->unit, 1 / norm(same->unit));
    same->error *= 1 / (1 + ratio);
  }
  return found;
}

/// A direction in which weighted points on a sphere are not uniform. They span `room` dimensions,
/// those that `basis` leaves, with mean square 1 in each.
std::optional<Values> find_departure(const Matrix& points, const Values& weights,
                                     const Matrix& basis, double room) {
  const double size = effective_size(weights);
  Values mean = points.times(weights.data());
  if (size * dot(mean, mean) > room + 3.5 * std::sqrt(2 * room) + 6 && dot(mean, mean) > 0.02) {
    denoise(mean, std::sqrt(room / real(mean.size()) / size));
    return mean;
  }

  // One coordinate at a time: this finds a sparse direction long before the eigenvalues do.
  const Values taken = basis.column_squares();
  Values evidence(mean.size());
  Values start(mean.size());
  for (std::size_t row = 0; row < mean.size(); ++row) {
    start[row] = to_uniform(random_bits(0, Stream::features, row, 0)) - 0.5;
    if (taken[row] > 0.9) continue;
    double second = 0;
    for (std::size_t i = 0; i < weights.size(); ++i) second += weights[i] * square(points[row][i]);
    const double variance = std::max(second - square(mean[row]), 1e-12) / (1 - taken[row]);
    evidence[row] = second / (1 - taken[row]) - 1 - std::log(variance);
  }
  const std::size_t best = largest(evidence);
  const bool sparse =
      evidence[best] > std::max((2 * std::log(real(mean.size())) + 14) / size, 0.05) && size > 8;

  // Marchenko and Pastur's edges bound the eigenvalues of pure noise.
  orthogonalize(start, basis);
  const Eigenpairs pairs = extreme_eigenpairs(points, weights, std::move(start));
  const double blur = (std::sqrt(room) + 1) / std::sqrt(size);
  for (const bool wide : {true, false}) {
    std::optional<std::size_t> extreme;
    for (std::size_t k = 0; k < pairs.values.size(); ++k) {
      Values vector(pairs.vectors[k], pairs.vectors[k] + mean.size());
      orthogonalize(vector, basis);
      if (norm(vector) < 0.9) continue;  // rounding has let the basis back in
      if (!extreme || (pairs.values[k] > pairs.values[*extreme]) == wide) extreme = k;
    }
    if (!extreme) break;
    const double value = std::max(pairs.values[*extreme], 0.0);
    if (wide ? value < 1.15 * square(1 + blur) : blur > 0.7 || value > 0.7 * square(1 - blur)) {
      continue;
    }
    Values vector(pairs.vectors[*extreme], pairs.vectors[*extreme] + mean.size());
    denoise(vector, std::min(std::sqrt(value / size) / std::abs(value - 1),
                             std::sqrt(0.8 / real(mean.size()))));
    return vector;
  }
  if (!sparse) return std::nullopt;
  Values axis(mean.size());
  axis[best] = 1;
  return axis;
}

/// Adds directions until the points look uniform in those that remain.
void explain(Matrix& basis, Matrix points, Values weights) {
  // A few heavy weights would pass for a direction.
  const double cap = 3 * dot(weights, weights) / sum(weights);
  for (double& weight : weights) weight = std::min(weight, cap);
  scale(weights, 1 / sum(weights));
  while (basis.rows() + 2 <= basis.columns()) {
    const double room = real(basis.columns() - basis.rows());
    points.add_transposed_product(-1, basis, basis.times(points));
    Values stretch = points.column_squares();
    for (double& value : stretch) value = std::sqrt(room / std::max(value, 1e-100));
    for (std::size_t row = 0; row < points.rows(); ++row) {
      for (std::size_t i = 0; i < stretch.size(); ++i) points[row][i] *= stretch[i];
    }
    const std::optional<Values> found = find_departure(points, weights, basis, room);
    if (!found || !extend(basis, *found, 0.05)) return;
  }
}

}  // namespace

Matrix find_directions(const Pool& pool, const Proposal& last, const Aim& aim, const Matrix& points,
                       const Values& weights) {
  Matrix basis(0, last.dim());
  double blur = 0;
  for (const Direction& gradient : gradients(pool, last)) {
    if (extend(basis, gradient.unit,
               basis.rows() == 0 ? 0 : std::min(2 * (gradient.error + blur), 0.6))) {
      blur = std::max(blur, gradient.error);
    }
  }
  explain(basis, points, weights);

  // The first stage looked far out in every direction. Its weights are of little use in high
  // dimension, but its hits show regions that the way up from moderate losses does not lead to.
  Indices hits;
  for (std::size_t i = 0; i < pool.first_stage_size(); ++i) {
    const auto beyond = [&](const Target& t) { return t.sign * (pool.losses()[i] - t.level) > 0; };
    if (std::any_of(aim.targets.begin(), aim.targets.end(), beyond)) hits.push_back(i);
  }
  if (hits.size() >= 4) explain(basis, pool.points(hits), Values(hits.size(), 1));

  // A single remaining dimension has no use for a radius.
  for (std::size_t row = 0; basis.rows() + 1 == basis.columns() && row < basis.columns(); ++row) {
    Values axis(basis.columns());
    axis[row] = 1;
    extend(basis, axis, 0.5 / real(basis.columns()));
  }
  return basis;
}

}  // namespace tailshift
