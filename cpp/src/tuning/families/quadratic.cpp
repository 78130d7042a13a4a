// The exponential twist of a quadratic approximation of the loss (Glasserman, Heidelberger and
// Shahabuddin, 2000). The quadratic comes from a regression, which learns from every sample.

#include "tuning/families/family.hpp"

namespace tailshift {
namespace {

using namespace constants::quadratic;

/// The shifts and the scales of the twist under which sum(slopes * y + curvatures * y^2), for
/// independent standard normals y, has this mean.
std::pair<Values, Values> twist(const Values& slopes, const Values& curvatures, double goal) {
  const double sign = goal < sum(curvatures) ? -1 : 1;
  double steepest = 1e-100;
  for (const double curvature : curvatures) steepest = std::max(steepest, sign * curvature);
  double low = 0;
  double high = std::min((1 - 1 / kWidestVariance) / 2 / steepest,
                         kWidestVariance / std::hypot(norm(slopes), norm(curvatures), 1e-100));
  Values shifts = slopes;
  Values scales = slopes;
  for (int step = 0; step < kBisections; ++step) {
    const double theta = sign * (low + high) / 2;
    double mean = 0;
    for (std::size_t k = 0; k < slopes.size(); ++k) {
      const double variance = 1 / (1 - 2 * theta * curvatures[k]);
      shifts[k] = theta * slopes[k] * variance;
      scales[k] = std::sqrt(variance);
      mean += slopes[k] * shifts[k] + curvatures[k] * (variance + square(shifts[k]));
    }
    (sign * mean < sign * goal ? low : high) = sign * theta;
  }
  return {shifts, scales};
}

/// The weighted mean of that sum over some points.
double mean_of(const Values& slopes, const Values& curvatures, const Matrix& y, const Values& w) {
  return dot(slopes, y.times(w.data())) + dot(curvatures, mapped(y, square).times(w.data()));
}

/// The quadratic form in z and a last coordinate of 1 that explains `residuals`, if any does.
std::optional<Matrix> cross_terms(Matrix z, const Values& residuals, const Evidence& evidence) {
  z.append_row(Values(z.columns(), 1).data());
  // By chance alone, the moments' squares would add up to about the sum of each sample's.
  const Values moments = second_moments(z, residuals).entries();
  const Values own = multiplied(z.column_squares(), residuals);
  if (!(dot(moments, moments) > kCrossEvidence * dot(own, own))) return {};
  Matrix form(z.rows(), z.rows());
  const auto normal_equations = [&](const Values& entries) {
    evidence.poll();
    std::copy(entries.begin(), entries.end(), form[0]);
    Matrix terms = form.times(z);
    kernels().multiply(z[0], terms[0], z.rows() * z.columns());
    return second_moments(z, terms.combine_rows(Values(z.rows(), 1).data())).entries();
  };
  Values entries(moments.size());
  conjugate_gradients(normal_equations, moments, evidence.final ? kFinalCrossSteps : kCrossSteps,
                      1e-7, entries);
  std::copy(entries.begin(), entries.end(), form[0]);
  return form;
}

/// The twist of a quadratic that is given by its slope and its matrix, in its own principal axes.
Shared twist_in_axes(const Values& slope, const Operator& matrix, double trace,
                     const Selection& tail) {
  const std::size_t dim = slope.size();
  const std::size_t axes = dim <= kMostAxes + 1 ? dim : kMostAxes;
  const Eigenpairs pairs = eigenpairs(matrix, slope, axes, Matrix(0, dim));
  // Past these axes the quadratic is taken to be round.
  const double round = axes < dim ? (trace - sum(pairs.values)) / real(dim - axes) : 0;
  Values slopes = pairs.vectors.times(slope.data());
  Values curvatures = plus(pairs.values, -round, Values(axes, 1));
  const double goal = mean_of(slopes, curvatures, pairs.vectors.times(tail.z), tail.weights) +
                      round * dot(tail.z.column_squares(), tail.weights);
  slopes.resize(dim);
  (curvatures = pairs.values).resize(dim, round);

  const auto [shifts, scales] = twist(slopes, curvatures, goal);
  const Indices order = by_movement(shifts, {scales.data(), scales.data() + axes});
  const Frame frame(select_rows(pairs.vectors, order));
  Component twisted =
      axes < dim ? widened(frame, 1, scales.back()) : Component::round(1, shifts, 1);
  std::copy_n(pick(shifts, order).begin(), axes, twisted.mean.begin());
  std::copy_n(pick(scales, order).begin(), axes, twisted.scales.begin());
  return std::make_shared<Subspace>(frame, Mixture{twisted});
}

}  // namespace

Shared fit_quadratic(const Evidence& evidence) {
  const Pool& pool = evidence.pool;
  const auto& units = evidence.variables.units;
  const std::size_t dim = pool.dim();
  const std::size_t count = evidence.variables.count;
  const double crosses = real((dim + 1) * (dim + 2)) / 2;
  // Scouts lie where no quadratic holds. The latest samples are the ones near the tail.
  const double farthest =
      real(dim) + kNearRadius * std::sqrt(2 * real(dim)) + kNearDepth * square(evidence.aim.depth);
  const double most = std::max(
      {kSamples, kSamplesEach * real(count), crosses < real(pool.size()) ? 2 * crosses : 0});
  const Values squares = pool.z().column_squares();
  const auto close = [&](std::size_t i) { return squares[i] < farthest && pool.weights()[i] > 0; };
  const Indices near = last_of(where(pool.size(), close), static_cast<std::size_t>(most));
  if (real(near.size()) < constants::regression::kOverdetermined * real(count)) return {};

  // First each variable and its square, and then cross terms for what those leave.
  const Matrix z = pool.z().select_columns(near);
  Matrix features = evidence.variables.at(z);
  for (std::size_t j = 0; j < count; ++j) {
    const Values own = row_of(features, j);
    features.append_row(multiplied(scaled(own, std::sqrt(0.5)), own).data());
  }
  const auto fit = fit_ranks(std::move(features), pick(pool.losses(), near), true, evidence.poll);
  if (!fit) return {};
  const double* found = fit->coefficients.data();
  const Values curvatures = scaled({found + count, found + 2 * count}, std::sqrt(0.5));
  const bool room = fit->noise > kGoodEnough && real(near.size()) > kSamplesPerCross * crosses &&
                    dim > 1 && enabled("cross terms");
  const auto form = room ? cross_terms(z, fit->residuals, evidence) : std::nullopt;

  Values slope = units ? units->combine_rows(found) : Values(found, found + dim);
  if (!units && !form) {
    const double goal = mean_of(slope, curvatures, evidence.tail.z, evidence.tail.weights);
    const auto [shifts, scales] = twist(slope, curvatures, goal);
    return join({shifts, scales}, {}, evidence.tail.z, evidence);
  }
  double trace = sum(curvatures);
  for (std::size_t k = 0; form && k < dim; ++k) {
    slope[k] += 2 * (*form)[dim][k];
    trace += (*form)[k][k];
  }
  const auto matrix = [&](const Values& v) {
    Values product = multiplied(units ? units->times(v.data()) : v, curvatures);
    if (units) product = units->combine_rows(product.data());
    for (std::size_t k = 0; form && k < dim; ++k) {
      product[k] += kernels().dot((*form)[k], v.data(), dim);
    }
    return product;
  };
  return twist_in_axes(slope, matrix, trace, evidence.tail);
}

}  // namespace tailshift
