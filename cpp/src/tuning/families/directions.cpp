#include "tuning/families/directions.hpp"

#include "numeric/linear.hpp"
#include "proposal/subspace.hpp"
#include "tuning/constants.hpp"
#include "tuning/families/gradient.hpp"
#include "tuning/switches.hpp"

namespace tailshift {
namespace {

using namespace constants::directions;

bool add_direction(Matrix& basis, Values vector, double least) {
  return basis.rows() < kMost && extend(basis, std::move(vector), least);
}

struct Gradients {
  std::vector<Direction> directions;
  Values contrast;  ///< over the pool: the rank of each residual in its region, from -1 to 1
  double misfit;    ///< of the worst region
};

/// The loss's gradient in each region. Regions that share one, up to its sign, pool their evidence.
Gradients gradients(const Pool& pool, const std::vector<Values>& regions, const Poll& poll) {
  std::vector<Values> along;
  along.reserve(regions.size());
  for (const Values& region : regions) along.push_back(pool.along(region));
  // The latest samples are the ones near the tail.
  const std::size_t most = std::max(std::min(10 * pool.dim(), kSamples + 2 * pool.dim()),
                                    std::min(pool.size() / 2, kSamples));
  std::vector<Indices> members(std::max<std::size_t>(regions.size(), 1));
  // These are far from normal, and the tests for further directions would take that for a sign.
  std::vector<bool> odd(pool.size());
  for (const Role role : {Role::probes, Role::search}) {
    for (const std::size_t i : pool.samples_of(role)) odd[i] = true;
  }
  for (std::size_t i = pool.size(); i-- > 0;) {
    if (odd[i] || pool.squares()[i] == HUGE_VAL) continue;
    std::size_t nearest = 0;
    for (std::size_t k = 1; k < along.size(); ++k) {
      if (along[k][i] > along[nearest][i]) nearest = k;
    }
    if (members[nearest].size() < most) members[nearest].push_back(i);
  }

  std::vector<Direction> found;
  Values contrast(pool.size());
  double misfit = 0;
  for (Indices& own : members) {
    std::reverse(own.begin(), own.end());
    const GradientFit fit = fit_gradient(pool.points(own), pick(pool.losses(), own), poll);
    const std::optional<Direction>& fitted = fit.direction;
    const Indices order = order_by(fit.residuals);
    for (std::size_t rank = 0; rank < order.size(); ++rank) {
      contrast[own[order[rank]]] = (2 * real(rank) + 1) / real(order.size()) - 1;
    }
    misfit = std::max(misfit, fit.misfit);
    if (!fitted) continue;
    const auto same = std::find_if(found.begin(), found.end(), [&](const Direction& other) {
      return 1 - square(dot(other.unit, fitted->unit)) <
             std::min(2 * (other.error + fitted->error) + 1e-3, kWorstError);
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
  return {found, contrast, misfit};
}

/// The largest eigenvalue that sum(w y y') has by chance, for y standard normal in `room`
/// dimensions: the edge of Marchenko and Pastur's law. The weights may have either sign.
double noise_edge(const Values& weights, double room) {
  const double heaviest = room * weights[largest(weights)];
  double edge = HUGE_VAL;
  for (int k = 0; k < 13; ++k) {
    const double step = 0.03 + 0.08 * k;
    const double u = heaviest > 0 ? step / heaviest : std::exp(6 * step);
    double value = 1 / u;
    for (const double weight : weights) value += weight / (1 - room * u * weight);
    edge = std::min(edge, value);
  }
  return edge;
}

/// A direction in which weighted points on a sphere are not uniform. They span `room` dimensions,
/// those that `basis` leaves, with mean square 1 in each. The weights' sizes add up to 1. `doubt`
/// scales the margin by which a mean must exceed its noise.
std::optional<Values> find_departure(const Matrix& points, Values weights, const Matrix& basis,
                                     double room, double doubt) {
  const std::size_t dim = points.rows();
  const double error = norm(weights);  // of a weighted mean
  const double total = sum(weights);
  Values mean = points.times(weights.data());
  if (dot(mean, mean) >
      std::max(square(error) * (room + doubt * chance_margin(room)), kLeastMean)) {
    denoise(mean, error * std::sqrt(room / real(dim)));
    return mean;
  }

  const auto second_moments = [&](const Values& v) {
    Values along = points.combine_rows(v.data());
    kernels().multiply(weights.data(), along.data(), along.size());
    return points.times(along.data());
  };
  const Eigenpairs pairs =
      eigenpairs(second_moments, arbitrary_vector(dim, 0), kLanczosSteps, basis);
  for (const double sign : {1.0, -1.0}) {
    Values values = pairs.values;
    scale(values, sign);
    const double edge = noise_edge(weights, room) - sign * total;
    scale(weights, -1);
    const double excess = values.empty() ? 0 : values[largest(values)] - sign * total;
    if (excess <
        std::max(edge * (1 + kTracyWidom / std::pow(room, 2.0 / 3)) + error, kLeastEigenvalue))
      continue;
    Values vector(pairs.vectors[largest(values)], pairs.vectors[largest(values)] + dim);
    denoise(vector, std::sqrt(std::min(0.5 * square(edge / excess), kWorstError) / real(dim)));
    return vector;
  }
  return {};
}

/// Adds directions until the points look uniform in those that remain.
void explain(Matrix& basis, Matrix points, Values weights, const Poll& poll, double doubt = 1) {
  double total = 0;
  for (const double weight : weights) total += std::abs(weight);
  if (weights.size() < 4 || !(total > 0)) return;
  // A few heavy weights would hide all else.
  const double cap = kHeaviest * dot(weights, weights) / total;
  for (double& weight : weights) {
    total -= std::max(weight - cap, 0.0);
    weight = std::min(weight, cap);
  }
  scale(weights, 1 / total);
  while (basis.rows() + 2 <= basis.columns()) {
    poll();
    const double room = real(basis.columns() - basis.rows());
    points.add_transposed_product(-1, basis, basis.times(points));
    Values stretch = points.column_squares();
    for (double& value : stretch) value = std::sqrt(room / std::max(value, 1e-100));
    for (std::size_t row = 0; row < points.rows(); ++row) {
      kernels().multiply(stretch.data(), points[row], stretch.size());
    }
    const std::optional<Values> found = find_departure(points, weights, basis, room, doubt);
    if (!found || !add_direction(basis, *found, kLeastNew)) return;
  }
}

/// Those of `hits` that no point of the tail accounts for, as seen along `basis`.
Indices unexplained(const Pool& pool, const Indices& hits, const Matrix& basis,
                    const Matrix& tail) {
  const Matrix seen = basis.times(tail);
  const Values squares = seen.column_squares();
  const Matrix along = basis.times(pool.points(hits));
  Indices left;
  for (std::size_t k = 0; k < hits.size(); ++k) {
    const Values products = seen.combine_rows(along.column(k).data());
    double behind = 0;
    for (std::size_t i = 0; i < squares.size(); ++i) {
      behind += squares[i] > 4 && products[i] > kBehind * squares[i] ? 1 : 0;
    }
    if (behind < 3) left.push_back(hits[k]);
  }
  return left;
}

}  // namespace

std::vector<Values> regions_of(const Shared& offer) {
  std::vector<Values> regions;
  if (dynamic_cast<const Subspace*>(offer.get()) == nullptr) return regions;
  const auto& proposal = static_cast<const Subspace&>(*offer);
  for (const Component& component : proposal.mixture()) {
    Values mean = proposal.frame().directions().combine_rows(component.mean.data());
    if (norm(mean) < 1) continue;
    scale(mean, 1 / norm(mean));
    if (std::none_of(regions.begin(), regions.end(),
                     [&mean](const Values& other) { return dot(mean, other) > kSameRegion; })) {
      regions.push_back(std::move(mean));
    }
  }
  return regions;
}

Directions find_directions(const Pool& pool, const Shared& last, const Aim& aim,
                           const Matrix& points, const Values& weights, const Poll& poll) {
  Matrix basis(0, pool.dim());
  double blur = 0;
  // Small regions stand out only where the rest of the tail is not far out in every direction.
  const auto calm = [&] {
    Values squares = points.column_squares();
    add_scaled(-1, basis.times(points).column_squares(), squares);
    return dot(squares, weights) < kCalm * real(basis.columns() - basis.rows());
  };
  auto [directions, contrast, misfit] = gradients(pool, regions_of(last), poll);
  std::vector<Wall> walls = find_walls(pool, aim, poll);
  WallWatch watch(pool, points, weights);
  if (watch.only_walls() && !walls.empty()) directions.clear();
  for (const Wall& wall : walls) directions.push_back({wall.unit, wall.error});
  // Directions go in from the most exact down, so that a rough estimate of one is not taken too.
  std::stable_sort(directions.begin(), directions.end(),
                   [](auto& a, auto& b) { return a.error < b.error; });
  for (const auto& [unit, error] : directions) {
    const std::size_t before = basis.rows();
    if (add_direction(basis, unit, before == 0 ? 0 : std::min(2 * (error + blur), kSameRegion))) {
      blur = std::max(blur, error);
    }
    watch.note(basis, before, error);
  }

  // Residuals show curvature, and with it further regions, from all samples and without weights.
  Indices contrasted;
  for (std::size_t i = 0; i < pool.size(); ++i) {
    if (std::abs(contrast[i]) > kContrast && detail::enabled("curvature")) contrasted.push_back(i);
  }
  const std::size_t sloped = basis.rows();
  explain(basis, pool.points(contrasted), pick(contrast, contrasted), poll);
  watch.note(basis, sloped, constants::walls::kRough - constants::walls::kSharp);
  if (detail::enabled("moments")) explain(basis, points, weights, poll);

  // Scouts look far out in every direction. Their weights are of little use in high dimension, but
  // their hits show regions that the way up from moderate losses does not lead to.
  Indices hits;
  for (const std::size_t i : pool.samples_of(Role::scouts)) {
    if (aim.in_tail(pool.losses()[i])) hits.push_back(i);
  }
  if (detail::enabled("scouts' hits"))
    explain(basis, pool.points(hits), Values(hits.size(), 1), poll);

  Indices strays;
  if (calm() && detail::enabled("strays")) {
    // The hits that are left over are few, and a needless direction costs less than a lost region.
    strays = unexplained(pool, hits, basis, points);
    explain(basis, pool.points(strays), Values(strays.size(), 1), poll, kStrayDoubt);
  }

  // A single remaining dimension has no use for a radius.
  for (std::size_t row = 0; basis.rows() + 1 == basis.columns() && row < basis.columns(); ++row) {
    Values axis(basis.columns());
    axis[row] = 1;
    add_direction(basis, axis, 0.5 / real(basis.columns()));
  }
  const bool convincing = misfit < kConvincing;
  return {basis, convincing, calm() ? watch.search_beside(aim, convincing ? 1 : 2) : std::nullopt,
          pool.points(strays), std::move(walls)};
}

}  // namespace tailshift
