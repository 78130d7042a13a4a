// The exponential twist of a quadratic approximation of the loss (Glasserman, Heidelberger and
// Shahabuddin, 2000). The quadratic comes from a regression, which learns from every sample.

#include "numeric/linear.hpp"
#include "tuning/constants.hpp"
#include "tuning/explore.hpp"
#include "tuning/families/family.hpp"
#include "tuning/families/gradient.hpp"
#include "tuning/families/groups.hpp"
#include "tuning/switches.hpp"

namespace tailshift {
namespace {

using namespace constants::quadratic;

/// The sum of slopes[k] * y[k] + curvatures[k] * y[k]^2, for independent standard normals y.
struct Quadratic {
  Values slopes;
  Values curvatures;

  Values at(const Matrix& y) const {
    Values values = y.combine_rows(slopes.data());
    kernels().add_distances(curvatures.data(), Values(y.rows()).data(), y.rows(), y[0],
                            values.data(), values.size());
    return values;
  }

  /// The shifts and the scales of the twist under which it has this mean.
  std::pair<Values, Values> twisted_to(double goal) const {
    const double sign = goal < sum(curvatures) ? -1 : 1;
    double steepest = 1e-100;
    for (const double curvature : curvatures) steepest = std::max(steepest, sign * curvature);
    double low = 0;
    double high = std::min((1 - 1 / kWidestVariance) / 2 / steepest,
                           kWidestVariance / std::hypot(norm(slopes), norm(curvatures), 1e-100));
    Values shifts = slopes;
    Values scales = slopes;
    for (int step = 0; step < 30; ++step) {
      const double twist = sign * (low + high) / 2;
      double mean = 0;
      for (std::size_t k = 0; k < slopes.size(); ++k) {
        const double variance = 1 / (1 - 2 * twist * curvatures[k]);
        shifts[k] = twist * slopes[k] * variance;
        scales[k] = std::sqrt(variance);
        mean += slopes[k] * shifts[k] + curvatures[k] * (variance + square(shifts[k]));
      }
      (sign * mean < sign * goal ? low : high) = sign * twist;
    }
    return {shifts, scales};
  }
};

/// Adds the cross terms that explain `residuals` to a quadratic form in z and a last coordinate
/// of 1.
Matrix cross_terms(Matrix z, const Values& residuals, int steps, const Poll& poll) {
  z.append_row(Values(z.columns(), 1).data());
  const Matrix turned = z.transposed();
  const std::size_t size = z.rows();
  const auto spread = [&](const Values& weights) {
    Matrix weighted = z;
    for (std::size_t row = 0; row < size; ++row)
      kernels().multiply(weights.data(), weighted[row], weights.size());
    return weighted.times(turned).entries();
  };
  Matrix form(size, size);
  const auto normal_equations = [&](const Values& entries) {
    poll();
    std::copy(entries.begin(), entries.end(), form[0]);
    Matrix terms = form.times(z);
    kernels().multiply(z[0], terms[0], size * z.columns());
    return spread(terms.combine_rows(Values(size, 1).data()));
  };
  // By chance alone, the moments' squares would add up to about the sum of each sample's.
  const Values moments = spread(residuals);
  Values own = z.column_squares();
  kernels().multiply(residuals.data(), own.data(), own.size());
  if (!(dot(moments, moments) > kCrossEvidence * dot(own, own))) return {};
  Values entries(size * size);
  conjugate_gradients(normal_equations, moments, steps, 1e-7, entries);
  std::copy(entries.begin(), entries.end(), form[0]);
  return form;
}

/// The twist of a quadratic that is given by its slope and its matrix, in its own principal axes.
Shared twist_in_axes(const Values& slope, const Operator& matrix, double trace,
                     const Evidence& evidence) {
  const std::size_t dim = slope.size();

  const Eigenpairs pairs =
      eigenpairs(matrix, slope, dim <= kMostAxes + 1 ? dim : kMostAxes, Matrix(0, dim));
  const std::size_t axes = pairs.values.size();
  // Past these axes the quadratic is taken to be round.
  Quadratic quadratic{pairs.vectors.times(slope.data()), pairs.values};
  const double round = axes < dim ? (trace - sum(pairs.values)) / real(dim - axes) : 0;
  Values values = evidence.z.column_squares();
  scale(values, round);
  for (double& curvature : quadratic.curvatures) curvature -= round;
  add_scaled(1, quadratic.at(pairs.vectors.times(evidence.z)), values);
  quadratic.curvatures = pairs.values;
  quadratic.curvatures.resize(dim, round);
  quadratic.slopes.resize(dim);
  const double goal = dot(values, evidence.tail.weights);
  const auto [shifts, scales] = quadratic.twisted_to(goal);

  // The axes that move most get the best stratified uniforms.
  Values dullness(axes);
  for (std::size_t k = 0; k < axes; ++k)
    dullness[k] = -square(shifts[k]) - 2 * square(std::log(scales[k]));
  const Indices order = order_by(dullness);
  Matrix directions(0, dim);
  for (const std::size_t k : order) directions.append_row(pairs.vectors[k]);
  const Frame frame(directions);
  const auto twisted = [&](double share, const std::pair<Values, Values>& twist) {
    Component component = axes < dim ? widened(frame, share, twist.second.back())
                                     : Component::round(share, Values(dim), 1);
    for (std::size_t k = 0; k < axes; ++k) {
      component.mean[k] = twist.first[order[k]];
      component.scales[k] = twist.second[order[k]];
    }
    return component;
  };
  // A milder twist serves the part of the tail where the quadratic falls short of the loss.
  using constants::product::kMilderShare;
  const auto milder = quadratic.twisted_to((goal + trace) / 2);
  return std::make_shared<Subspace>(
      frame, Mixture{twisted(1 - kMilderShare, {shifts, scales}), twisted(kMilderShare, milder)});
}

}  // namespace

Offer fit_quadratic(const Evidence& evidence) {
  const Pool& pool = evidence.pool;
  const Variables& variables = evidence.variables;
  const std::size_t dim = pool.dim();
  const std::size_t count = variables.count();
  const double crosses = real((dim + 1) * (dim + 2)) / 2;
  // Scouts lie where no quadratic holds. The latest samples are the ones near the tail.
  const double farthest =
      real(dim) + kNearRadius * std::sqrt(2 * real(dim)) + kNearDepth * square(evidence.aim.depth);
  Indices near;
  for (std::size_t i = pool.size();
       i-- > 0 && real(near.size()) < std::max({kSamples, 6 * real(count),
                                                crosses < real(pool.size()) ? 2 * crosses : 0});) {
    if (pool.squares()[i] < farthest) near.push_back(i);
  }
  std::reverse(near.begin(), near.end());
  if (real(near.size()) < constants::regression::kOverdetermined * real(count)) return {};

  const Matrix z = pool.points(near);
  Matrix features = variables.at(z);
  for (std::size_t j = 0; j < count; ++j) {
    Values squares(features[j], features[j + 1]);
    for (double& value : squares) value = square(value) / std::sqrt(2.0);
    features.append_row(squares.data());
  }
  const std::optional<RankFit> fit =
      fit_ranks(features, pick(pool.losses(), near), true, evidence.poll);
  if (!fit) return {};
  const bool room = fit->noise > kGoodEnough && real(near.size()) > kSamplesPerCross * crosses &&
                    dim > 1 && detail::enabled("cross terms");
  const Matrix form =
      room ? cross_terms(z, fit->residuals, evidence.final ? kFinalCrossSteps : kCrossSteps,
                         evidence.poll)
           : Matrix();
  const bool crossed = form.rows() > 0;
  const auto part = [&](std::size_t first) {
    return smoothed({&fit->coefficients[first], &fit->coefficients[first] + count},
                    crossed ? 0 : std::sqrt(fit->variance));
  };
  Quadratic own{part(0), part(count)};
  scale(own.curvatures, 1 / std::sqrt(2.0));
  if (!variables.units && !crossed) {
    const auto [shifts, scales] = own.twisted_to(dot(own.at(evidence.z), evidence.tail.weights));
    return {fit_warp({shifts, scales}, Matrix(0, dim), evidence.z, evidence)};
  }

  Values slope = variables.units ? variables.units->combine_rows(own.slopes.data()) : own.slopes;
  double trace = sum(own.curvatures);
  for (std::size_t k = 0; crossed && k < dim; ++k) {
    slope[k] += 2 * form[dim][k];
    trace += form[k][k];
  }
  const auto matrix = [&](const Values& v) {
    Values product = variables.units ? variables.units->times(v.data()) : v;
    kernels().multiply(own.curvatures.data(), product.data(), count);
    if (variables.units) product = variables.units->combine_rows(product.data());
    for (std::size_t k = 0; crossed && k < dim; ++k)
      product[k] += kernels().dot(form[k], v.data(), dim);
    return product;
  };
  return {twist_in_axes(slope, matrix, trace, evidence)};
}

}  // namespace tailshift
