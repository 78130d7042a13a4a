// A normal mixture in the few directions along which the tail differs from the model, and in the
// radius of the rest (Kurtz and Song, 2013; Uribe, Papaioannou, Marzouk and Straub, 2021).

#include "tuning/constants.hpp"
#include "tuning/families/directions.hpp"
#include "tuning/families/family.hpp"
#include "tuning/families/mixture_fit.hpp"
#include "tuning/switches.hpp"

namespace tailshift {
namespace {

using namespace constants::subspace;

struct TailFit {
  Frame frame;
  Mixture mixture;
  Mixture edge = {};  ///< fitted to the boundary alone; may be empty

  /// Fits `edge`, if the pool has samples enough there.
  void sharpen(const Pool& pool, const Aim& aim);
  /// The distance of the farthest component.
  double reach() const;
  /// The fit, with what keeps its weights bounded: a wider twin of each component, a wide component
  /// about the origin, and the model itself. A twin nearer than `ahead` moves out to there.
  Shared guarded(bool final, double ahead) const;
};

/// The features of the tail's points. A scout far beyond the tail seen so far tells which way to
/// go but not how far, so it is drawn in.
Matrix reined_in(const Frame& frame, const Matrix& z, double depth) {
  Matrix points = frame.features(z);
  for (std::size_t i = 0; frame.has_radius() && i < points.columns(); ++i) {
    double& radius = points[points.rows() - 1][i];
    radius = std::min(radius, depth + kRadiusReach);
  }
  const Values squares = points.column_squares();
  for (std::size_t i = 0; i < squares.size(); ++i) {
    const double shrink = std::min(1.0, (depth + kReach) / std::sqrt(squares[i]));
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
    const double least =
        std::max(kTwinScale * twin.scales[k], square(outward[k] / (distance + 1e-9)));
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

double TailFit::reach() const {
  double farthest = 0;
  for (const Component& component : mixture) farthest = std::max(farthest, norm(component.mean));
  return farthest;
}

void TailFit::sharpen(const Pool& pool, const Aim& aim) {
  const Selection close = thin(aim.boundary, constants::contest::kPoints);
  const double size = effective_size(close.weights);
  if (size < kBoundarySize * real(mixture.size() * (frame.size() + 1))) return;
  edge = fit_mixture(reined_in(frame, pool.points(close.samples), aim.depth), close.weights, size);
}

Shared TailFit::guarded(bool final, double ahead) const {
  using constants::contest::kPlainShare;
  // The more features there are, the likelier it is that a region was missed.
  const double wide = (final ? kFinalWideShare : kWideShare) +
                      kWideShareEach * real(std::min(frame.size(), kAllDirections));
  const double narrow = final ? kFinalSharpShare : kSharpShare;

  double total = 0;
  for (const Component& component : mixture) total += component.share + kBonus;
  const double fitted = 1 - wide - kPlainShare;
  // Under stratification nearly all of a quantile's variance comes from the boundary.
  const double sharp = edge.empty() ? 0 : kBoundaryShare;

  Mixture safe = edge;
  double edge_total = 0;
  for (const Component& component : edge) edge_total += component.share;
  for (Component& component : safe) component.share *= fitted * sharp / edge_total;
  for (Component component : mixture) {
    Component twin = twin_of(component, ahead);
    twin.share = fitted * (1 - sharp) * (component.share + kBonus) / total;
    if (twin.mean != component.mean ||
        *std::min_element(component.scales.begin(), component.scales.end()) < kNarrow) {
      component.share = (narrow - sharp) / (1 - sharp) * twin.share;
      twin.share -= component.share;
      safe.push_back(std::move(component));
    }
    safe.push_back(std::move(twin));
  }
  const Values origin(frame.size());
  const double width = std::sqrt(1 + square(std::max(reach(), kLeastWidth)) / real(frame.size()));
  safe.push_back(Component::round(wide, origin, width));
  safe.push_back(Component::round(kPlainShare, origin, 1));
  return std::make_shared<Subspace>(frame, std::move(safe));
}

}  // namespace

Offer fit_subspace(const Evidence& evidence) {
  const Aim& aim = evidence.aim;
  const Selection& tail = evidence.tail;
  const Matrix& z = evidence.z;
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

  const Directions found =
      find_directions(evidence.pool, evidence.last, aim, z, tail.weights, evidence.poll);
  consider_frame(Frame(found.directions));
  // Regions can be spread so evenly that no direction stands out. Few dimensions need none.
  if (dim <= (found.convincing ? kAllDirectionsAnyway : kAllDirections) &&
      detail::enabled("all directions") && found.directions.rows() < dim) {
    consider_frame(Frame(Matrix::identity(dim)));
  }
  for (Wall wall : found.walls) {
    scale(wall.unit, wall.distance);
    add_component(wall.unit, constants::walls::kShare / real(found.walls.size()), best);
  }
  if (found.walls.empty() && found.strays.columns() >= 8 && detail::enabled("follow"))
    follow(found.strays, aim.depth, best);
  if (evidence.final && aim.reached && detail::enabled("boundary"))
    best.sharpen(evidence.pool, aim);
  return {best.guarded(evidence.final, evidence.final && aim.reached ? 0 : aim.ahead),
          found.search_beside};
}

}  // namespace tailshift
