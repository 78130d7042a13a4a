// The second-order reliability method (SORM), turned into a proposal. Lengths are in standard
// deviations of z. A length times the hazard rate is a change in the log of the tail's probability.

#include "credit/boundary.hpp"

#include "credit/expansion.hpp"
#include "credit/moments.hpp"
#include "numeric/linear.hpp"
#include "proposal/paraboloid.hpp"
#include "proposal/rotated.hpp"
#include "tailshift/numeric/distributions.hpp"

namespace tailshift {
namespace {

constexpr double kSamplesPerDimension = 200;  ///< with fewer, the derivatives cost more than a run
constexpr int kMostTurns = 12;
constexpr double kSettled = 1e-5;  ///< the squared angle by which the direction may still turn
// These three are in terms of log probability.
constexpr double kMostCurved = 0.6;  ///< at 1, the tail falls apart into several regions
constexpr double kMostBlur = 0.8;
constexpr double kLeastBlur = 0.1;  ///< allows for the error in the boundary's place
constexpr double kHighest = 30;     ///< farther out, the strata's probabilities would underflow
constexpr std::size_t kTrialPoints = 2 * kLanes;
constexpr std::size_t kStrata = 64;
// The relative shares of the samples.
constexpr double kBody = 0.02;  ///< the model's own distribution, which bounds the weights
constexpr double kApproach = 0.16;
constexpr double kBand = 0.42;
constexpr double kTail = 0.46;
constexpr double kThresholdTail = 1.1;  ///< a run for a threshold is read at larger losses too
/// A band with more blur than this gains less over samples in the tail, and so gets a smaller
/// share.
constexpr double kSharp = 0.33;
// Densities fall away from the level slowly, so that losses well off it are estimated too.
constexpr double kApproachRate = 0.45;  ///< of the hazard rate
/// The scale of a half normal, in log probability. It is nearly flat over the next power of ten,
/// where a run is most often read.
constexpr double kTailReach = 3;
constexpr double kMostFavoured = 8;  ///< the share of one level over another's

double depth_of(double probability) {
  return -normal_quantile(std::clamp(probability, 1e-100, 0.5));
}

double hazard_at(double depth) {
  return std::exp(-square(depth) / 2) / 2.5066282746310002 / normal_cdf(-depth);
}

/// The principal axes of the mean loss's level surface. The first is its normal.
struct Surface {
  Matrix axes;
  Values curvatures;  ///< along each axis but the first, the strongest first
  Values scales;      ///< likewise: of the tail's points

  /// The points at this height, whose other coordinates are `scales` times fixed normal numbers.
  Matrix points_at(double height) const {
    Matrix z(axes.rows(), kTrialPoints);
    std::fill_n(z[0], kTrialPoints, height);
    Values spare(kTrialPoints);
    for (std::uint32_t row = 1; row < z.rows(); ++row) {
      kernels().normals(0, 0, kTrialPoints, row, z[row], spare.data());
      for (std::size_t i = 0; i < kTrialPoints; ++i) {
        z[row][i] *= scales[row - 1];
        z[0][i] -= curvatures[row - 1] * (square(z[row][i]) - 1) / 2;
      }
    }
    return axes.transposed().times(z);
  }
};

/// Turns a direction to the gradient until they agree, as in the search for a design point.
std::optional<Surface> find_surface(const CreditLayout& book, double sign, double depth,
                                    const Poll& poll) {
  const std::size_t dim = book.dim();
  Values unit(dim);
  for (int turn = 0; turn < kMostTurns; ++turn) {
    if (poll) poll();
    Expansion there = expand_mean_loss(book, unit, depth);
    const double slope = sign * norm(there.gradient);
    if (!(std::abs(slope) > 1e-150 && std::isfinite(slope))) return {};
    scale(there.gradient, 1 / slope);
    const double cosine = dot(unit, there.gradient);
    unit = std::move(there.gradient);
    if (2 * (1 - cosine) > kSettled) continue;

    Surface found{Matrix(0, dim), {}, {}};
    found.axes.append_row(unit.data());
    const auto bend = [&](const Values& v) {
      Values product = there.hessian.times(v.data());
      scale(product, 1 / slope);
      return product;
    };
    const Eigenpairs pairs = eigenpairs(bend, arbitrary_vector(dim, 0), dim, found.axes);
    Values weakness = pairs.values;
    for (double& value : weakness) value = -std::abs(value);
    if (!all_finite(weakness)) return {};
    for (const std::size_t k : order_by(weakness)) {
      const double strength = pairs.values[k] * hazard_at(depth);
      if (strength > kMostCurved) return {};
      found.axes.append_row(pairs.vectors[k]);
      found.curvatures.push_back(pairs.values[k]);
      // A scale below 1 would leave the weights unbounded.
      found.scales.push_back(1 / std::sqrt(1 - std::max(strength, 0.0)));
    }
    return found;
  }
  return {};
}

/// Where one level's tail begins, in terms of a point's height.
struct Edge {
  double height;
  double hazard;
  double blur;  ///< the standard deviation of the height at which the loss passes the level
  double say;   ///< in proportion to the relative variance of its quantile
};

Edge find_edge(const CreditLayout& book, const Surface& surface, double sign, double depth) {
  constexpr double kStep = 0.1;
  // Each of the points once at the level, and once a step farther out.
  const Matrix z = surface.points_at(depth);
  const Values near = mean_losses(book, z);
  const Values far = mean_losses(book, surface.points_at(depth + kStep));
  const double loss = sum(near) / real(near.size());
  const double slope = sign * (sum(far) / real(far.size()) - loss) / kStep;
  double variance = TwistResponse(book, z, {}).at(0).variance;
  for (const double own : near) variance += square(own - loss) / real(near.size());

  const double hazard = hazard_at(depth);
  const double blur = slope > 0 ? std::hypot(hazard * std::sqrt(variance) / slope, kLeastBlur) : 1;
  // Blur and curvature both add probability, so the level lies farther out.
  double gain = square(blur) / 2;
  for (const double curvature : surface.curvatures) {
    const double strength = std::min(hazard * curvature, kMostCurved);
    gain -= (std::log1p(-strength) + strength) / 2;
  }
  return {depth + gain / hazard, hazard, blur / hazard, square(slope / hazard / loss * blur)};
}

/// The edges of strata with equal shares. By Neyman's rule a quantile wants samples where it is in
/// doubt whether they pass it. Expected shortfall wants them throughout the tail.
Values cut_strata(const std::vector<Edge>& levels, double tail_share) {
  constexpr std::size_t kCells = 2048;
  constexpr double kMargin = 4;
  double farthest = 0;
  double loudest = 0;
  for (const Edge& level : levels) {
    farthest = std::max(farthest, level.height);
    loudest = std::max(loudest, level.say);
  }
  const double width = (farthest + 2 * kMargin) / kCells;
  Values masses(kCells);
  const auto add = [&](double share, const auto& log_density) {
    Values logs(kCells);
    for (std::size_t i = 0; i < kCells; ++i)
      logs[i] = log_density((real(i) + 0.5) * width - kMargin);
    add_scaled(share, normalized(exp_of(std::move(logs))), masses);
  };
  for (const Edge& level : levels) {
    const double ratio = level.say / loudest;
    const double say = std::isfinite(ratio) ? std::max(ratio, 1 / kMostFavoured) : 1;
    const auto past = [&level](double height) { return level.hazard * (height - level.height); };
    add(say * kBody, [](double height) { return -square(height) / 2; });
    add(say * kApproach,
        [&](double height) { return past(height) < 0 ? kApproachRate * past(height) : -HUGE_VAL; });
    add(say * tail_share, [&](double height) {
      return past(height) > 0 ? -square(past(height) / kTailReach) / 2 : -HUGE_VAL;
    });
    const double sharpness = std::min(1.0, kSharp / (level.blur * level.hazard));
    add(say * kBand * sharpness, [&](double height) {
      // The first term is close to the log of sqrt(Phi (1 - Phi)).
      return -square((height - level.height) / level.blur) / 3.5 - past(height);
    });
  }
  const double each = sum(masses) / kStrata;
  Values edges{1};
  double passed = 0;
  for (std::size_t i = 0; i < kCells; passed += masses[i++]) {
    while (edges.size() < kStrata && each * real(edges.size()) < passed + masses[i]) {
      const double within = (each * real(edges.size()) - passed) / masses[i];
      edges.push_back(normal_cdf(kMargin - (real(i) + within) * width));
    }
  }
  edges.push_back(0);
  return edges;
}

}  // namespace

std::optional<Proposal> follow_boundary(const CreditLayout& book,
                                        const std::vector<TailSample>& tails, double samples,
                                        const Poll& poll) {
  const std::size_t dim = book.dim();
  if (tails.empty() || samples < kSamplesPerDimension * real(dim)) return {};
  const double sign = tails[0].sign;
  Values depths;
  for (const TailSample& tail : tails) {
    if (tail.sign != sign) return {};
    depths.push_back(depth_of(tail.probability));
  }
  std::optional<Surface> surface =
      find_surface(book, sign, sum(depths) / real(depths.size()), poll);
  if (!surface) return {};
  std::vector<Edge> levels;
  for (const double depth : depths) {
    if (poll) poll();
    const Edge& level = levels.emplace_back(find_edge(book, *surface, sign, depth));
    if (!(level.blur * level.hazard < kMostBlur && level.height < kHighest)) return {};
  }
  const Values edges = cut_strata(levels, tails[0].threshold ? kThresholdTail : kTail);
  const Shared strata = std::make_shared<Paraboloid>(std::move(surface->curvatures),
                                                     std::move(surface->scales), edges);
  return Proposal::of(dim, std::make_shared<Rotated>(
                               std::make_shared<const Matrix>(std::move(surface->axes)), strata));
}

}  // namespace tailshift
