#include "tuning/tail_fit.hpp"

#include "tuning/directions.hpp"
#include "tuning/mixture_fit.hpp"

namespace tailshift {
namespace {

/// The features of the tail's points. A scout far beyond the tail seen so far tells which way to
/// go but not how far, so it is drawn in.
Matrix reined_in(const Frame& frame, const Matrix& z, double depth) {
  Matrix points = frame.features(z);
  for (std::size_t i = 0; frame.has_radius() && i < points.columns(); ++i) {
    double& radius = points[points.rows() - 1][i];
    radius = std::min(radius, depth + 2);
  }
  const Values squares = points.column_squares();
  for (std::size_t i = 0; i < squares.size(); ++i) {
    const double shrink = std::min(1.0, (depth + 4) / std::sqrt(squares[i]));
    for (std::size_t row = 0; row < points.rows() && shrink < 1; ++row) points[row][i] *= shrink;
  }
  return points;
}

/// As wide as the model in the outward direction, where a tail decays more slowly than a narrow
/// normal. Across a thin region it stays fairly thin, or most of it would be wasted.
Component twin_of(Component twin, double ahead) {
  const double distance = norm(twin.mean);
  const Values outward = twin.axes.times(twin.mean.data());
  for (std::size_t k = 0; k < outward.size(); ++k) {
    const double least = std::max(2.5 * twin.scales[k], square(outward[k] / (distance + 1e-9)));
    twin.scales[k] = std::max(twin.scales[k], std::min(least, 1.0));
  }
  if (distance > 1 && distance < ahead) {
    Values farther = twin.mean;
    scale(farther, ahead / distance);
    twin.move_toward(std::move(farther));
  }
  return twin;
}

/// For a region whose samples have too little weight to be fitted.
void add_component(const Values& centre, double share, TailFit& fit) {
  Values mean = fit.frame.directions().times(centre.data());
  mean.resize(fit.frame.size());
  for (Component& component : fit.mixture) component.share *= 1 - share;
  fit.mixture.push_back(Component::round(share, std::move(mean), 1));
}

/// If strays agree on a bearing, it gets a component.
void follow(const Matrix& strays, double depth, TailFit& fit) {
  const Values centre = strays.times(Values(strays.columns(), 1 / real(strays.columns())).data());
  const Matrix& directions = fit.frame.directions();
  Values seen = directions.combine_rows(directions.times(centre.data()).data());
  if (!(norm(seen) > depth)) return;
  scale(seen, (depth + 0.5) / norm(seen));
  add_component(seen, 0.06, fit);
}

}  // namespace

double TailFit::reach() const {
  double farthest = 0;
  for (const Component& component : mixture) farthest = std::max(farthest, norm(component.mean));
  return farthest;
}

void TailFit::sharpen(const Pool& pool, const Aim& aim) {
  const Selection close = thin(aim.boundary, 600);
  const double size = effective_size(close.weights);
  if (size < 8 * real(mixture.size() * (frame.size() + 1))) return;
  edge = fit_mixture(reined_in(frame, pool.points(close.samples), aim.depth), close.weights, size);
}

Proposal TailFit::proposal(bool final, double ahead) const {
  constexpr double kPlain = 0.03;
  // A region's share is uncertain, and a small one costs little to oversample.
  constexpr double kBonus = 0.01;
  // The more features there are, the likelier it is that a region was missed.
  const double wide = (final ? 0.05 : 0.15) + 0.015 * std::min(real(frame.size()), 12.0);
  const double narrow = final ? 0.65 : 0.4;

  double total = 0;
  for (const Component& component : mixture) total += component.share + kBonus;
  const double fitted = 1 - wide - kPlain;
  // Under stratification nearly all of a quantile's variance comes from the boundary.
  const double sharp = edge.empty() ? 0 : 0.3;

  Mixture safe = edge;
  double edge_total = 0;
  for (const Component& component : edge) edge_total += component.share;
  for (Component& component : safe) component.share *= fitted * sharp / edge_total;
  for (Component component : mixture) {
    Component twin = twin_of(component, ahead);
    twin.share = fitted * (1 - sharp) * (component.share + kBonus) / total;
    if (twin.mean != component.mean ||
        *std::min_element(component.scales.begin(), component.scales.end()) < 0.8) {
      component.share = (narrow - sharp) / (1 - sharp) * twin.share;
      twin.share -= component.share;
      safe.push_back(std::move(component));
    }
    safe.push_back(std::move(twin));
  }
  const Values origin(frame.size());
  const double width = std::sqrt(1 + std::max(square(reach()), 9.0) / real(frame.size()));
  safe.push_back(Component::round(wide, origin, width));
  safe.push_back(Component::round(kPlain, origin, 1));
  return {frame, std::move(safe)};
}

TailFit fit_tail(const Pool& pool, const Proposal& last, const Aim& aim, const Selection& tail,
                 const Poll& poll) {
  const Matrix z = pool.points(tail.samples);
  const std::size_t dim = z.rows();
  const double size = effective_size(tail.weights);

  // A fit scores the log likelihood ratio that it gains, less the cost of its parameters.
  TailFit best;
  double best_score = -HUGE_VAL;
  const auto consider = [&](TailFit fit, const Matrix& points, std::size_t parameters_each) {
    Values gain = log_density(fit.mixture, points);
    add_scaled(-1, fit.frame.log_density(points), gain);
    const double score =
        dot(gain, tail.weights) - 2 * real(fit.mixture.size() * parameters_each) / size;
    if (!best.mixture.empty() && !(score > best_score)) return;
    best = std::move(fit);
    best_score = score;
  };
  const auto consider_frame = [&](const Frame& frame) {
    const Matrix points = reined_in(frame, z, aim.depth);
    consider({frame, fit_mixture(points, tail.weights, size)}, points, frame.size());
  };

  const Subspace found = find_directions(pool, last, aim, z, tail.weights, poll);
  consider_frame(Frame(found.directions));
  // Regions can be spread so evenly that no direction stands out. Few dimensions need none.
  if (dim <= (found.convincing ? 4 : 12) && found.directions.rows() < dim) {
    consider_frame(Frame(Matrix::identity(dim)));
  }
  if (dim <= 64) {  // a component costs dim^2 per sample
    Mixture jumps = fit_jumps(z, tail.weights, best_score - 0.5);
    if (jumps.size() > 2) consider({Frame(Matrix::identity(dim)), std::move(jumps)}, z, 1);
  }
  best.search_beside = found.search_beside;
  for (Wall wall : found.walls) {
    scale(wall.unit, wall.distance);
    add_component(wall.unit, 0.12 / real(found.walls.size()), best);
  }
  if (found.walls.empty() && found.strays.columns() >= 8) follow(found.strays, aim.depth, best);
  return best;
}

}  // namespace tailshift
