// The subspace's directions, from the loss's slopes and its curvature.

#include "tuning/families/family.hpp"

namespace tailshift {
namespace {

using namespace constants::directions;

/// The latest samples in each of the separate regions that the last offer aimed at. Probes and
/// searches are left out: they are far from normal, which would look like a further direction.
std::vector<Indices> samples_by_region(const Pool& pool, const Shared& last) {
  Matrix regions(0, pool.dim());
  if (const auto* offer = dynamic_cast<const Subspace*>(last.get())) {
    for (const Component& component : offer->mixture()) {
      const Values mean = offer->frame().directions().combine_rows(component.mean.data());
      const Values along = regions.times(mean.data());
      if (norm(mean) > 1 && (along.empty() || along[largest(along)] < kSameRegion * norm(mean)))
        regions.append_row(unit_vector(mean).data());
    }
  }
  const Matrix along = regions.times(pool.z());
  const std::size_t most =
      std::min(std::max(kSamplesEach * pool.dim(), pool.size() / 2), kSamples + 2 * pool.dim());
  std::vector<Indices> members(std::max<std::size_t>(regions.rows(), 1));
  for (const std::size_t i : pool.samples_of({Role::scouts, Role::fit}))
    members[largest(along.column(i))].push_back(i);
  for (Indices& own : members) own = last_of(own, most);
  return members;
}

/// Fits loss = h(b . z + c |z|^2), and adds b to the slopes if there is evidence of it. Returns the
/// residuals, unless they are next to nothing.
Values add_slope(Matrix z, const Values& losses, const Poll& poll, std::vector<Direction>& slopes) {
  const double n = real(losses.size());
  const double d = real(z.rows());
  const Values squares = z.column_squares();
  Values radius = squares;
  if (!standardize(radius)) return {};
  z.append_row(radius.data());
  std::optional<RankFit> fit = fit_ranks(z, losses, false, poll);
  if (!fit) return {};
  Values& b = fit->coefficients;
  b.pop_back();
  // Fewer points than dimensions leave part of the direction unseen.
  const double error =
      std::min(std::max(d * fit->variance / dot(b, b), 1 - n / (kAllSeen * d)), kWorstError);
  denoise(b, std::sqrt(error * dot(b, b) / d));

  // With no gradient, the moments of what the radius leaves are about chi-squared.
  const Values rest = plus(fit->scores, -dot(fit->scores, radius) / n, radius);
  const Values moments = z.times(rest.data());
  const double bar = d + kEvidence * std::sqrt(2 * d) + kLeastEvidence;
  const bool evident =
      norm(b) > 0 && d * dot(moments, moments) > bar * dot(multiplied(rest, squares), rest);
  if (evident) slopes.push_back({unit_vector(b), error});
  if (fit->noise < kNoResiduals && (evident || n > constants::regression::kOverdetermined * d))
    return {};
  return evident ? fit->residuals : rest;
}

/// Adds directions until points on a sphere, with weights of both signs, look uniform in those that
/// remain. These are Li's (1992) principal Hessian directions.
void add_curvature(Matrix& basis, Matrix points, const Values& weights, const Poll& poll) {
  const Values squares = multiplied(weights, weights);
  const double error = norm(weights);  // of a weighted sum
  const auto moments = [&](const Values& v) {
    return points.times(multiplied(points.combine_rows(v.data()), weights).data());
  };
  while (error > 0 && basis.rows() < kMost && basis.rows() + 2 <= basis.columns()) {
    poll();
    const double room = real(basis.columns() - basis.rows());
    points.add_transposed_product(-1, basis, basis.times(points));
    points = unit_columns(std::move(points));
    const Eigenpairs pairs =
        eigenpairs(moments, arbitrary_vector(points.rows(), 0), kLanczosSteps, basis);
    const Values sizes = mapped(pairs.values, [&](double x) { return std::abs(room * x); });
    // By chance alone they reach the edge of Wigner's semicircle, or past it if points are few.
    const double few = std::min(room * dot(squares, squares) / square(square(error)), 1.0);
    const double edge = (2 + few) * error * std::sqrt(room);
    const double bar = edge * (1 + kTracyWidom / std::cbrt(square(room))) + error;
    const std::size_t k = largest(sizes);
    if (sizes[k] < bar) return;
    Values found = row_of(pairs.vectors, k);
    denoise(found, edge / sizes[k] / std::sqrt(2 * real(found.size())));
    if (!extend(basis, found, kLeastNew)) return;
  }
}

}  // namespace

std::vector<Matrix> find_directions(const Evidence& evidence, const std::vector<Direction>& walls) {
  const Pool& pool = evidence.pool;
  std::vector<Direction> slopes;
  Values contrasts(pool.size());  // the rank of each residual in its region, from -1 to 1
  for (const Indices& own : samples_by_region(pool, enabled("regions") ? evidence.last : nullptr)) {
    const Values residuals =
        add_slope(pool.z().select_columns(own), pick(pool.losses(), own), evidence.poll, slopes);
    const Indices order = order_by(residuals);
    for (std::size_t rank = 0; rank < order.size() && enabled("curvature"); ++rank) {
      contrasts[own[order[rank]]] = (2 * real(rank) + 1) / real(order.size()) - 1;
    }
  }
  // The gradient of a loss that just says yes or no is a blend of its walls.
  if (!walls.empty() && pool.distinct_losses() <= 2) slopes.clear();
  append(slopes, walls);

  // Directions go in from the most exact down, so that a rough estimate of one is not taken too.
  std::stable_sort(slopes.begin(), slopes.end(),
                   [](auto& a, auto& b) { return a.error < b.error; });
  Matrix basis(0, pool.dim());
  for (const Direction& slope : slopes) {
    if (basis.rows() < kMost)
      extend(basis, slope.unit, std::min(kErrors * slope.error, kSameRegion));
  }
  // Residuals show curvature, and with it further regions, from all samples and without weights.
  const auto extreme = [&](std::size_t i) { return std::abs(contrasts[i]) > kContrast; };
  const Indices ends = where(pool.size(), extreme);
  add_curvature(basis, pool.z().select_columns(ends), pick(contrasts, ends), evidence.poll);

  // A single remaining dimension has no use for a radius.
  for (std::uint64_t k = 0; basis.rows() + 1 == basis.columns(); ++k) {
    extend(basis, arbitrary_vector(basis.columns(), k), 0);
  }
  // Regions can be spread so evenly that no direction stands out. Few dimensions need none.
  if (pool.dim() > kAll || basis.rows() == pool.dim() || !enabled("all directions")) return {basis};
  return {basis, Matrix::identity(pool.dim())};
}

}  // namespace tailshift
