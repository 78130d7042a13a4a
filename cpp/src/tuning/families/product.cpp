// A distribution for each variable by itself. An exponential twist of a sum has that form
// (Siegmund, 1976). It is fitted by cross-entropy (Rubinstein, 1999), with alike variables pooled.

#include "tailshift/numeric/distributions.hpp"
#include "tuning/constants.hpp"
#include "tuning/families/family.hpp"
#include "tuning/families/groups.hpp"
#include "tuning/switches.hpp"

namespace tailshift {
namespace {

using namespace constants::product;

/// A weighted mean for each variable, and the typical standard error of those.
struct Means {
  Means(const Matrix& terms, const Values& weights) : values(terms.times(weights.data())) {
    Values squares = terms.distances_from(values);
    kernels().multiply(weights.data(), squares.data(), squares.size());
    error = std::sqrt(dot(squares, weights) / real(terms.rows())) + 1e-9;
  }
  Values values;
  double error;
};

/// Of ((y - centre)^2 - 1) / 2, which is about the change of scale.
Means spreads_about(Matrix y, const Values& centre, const Values& weights) {
  for (std::size_t row = 0; row < y.rows(); ++row) {
    for (std::size_t i = 0; i < y.columns(); ++i)
      y[row][i] = (square(y[row][i] - centre[row]) - 1) / 2;
  }
  return {y, weights};
}

/// The map from a standard normal to the pooled histogram of some standardized variables, or
/// nothing if they are normal as far as the samples tell.
std::optional<Polyline> fit_shape(const Matrix& y, const Indices& group, const Values& weights) {
  const double low = -kBinWidth * real(kBins) / 2;
  Values seen(kBins);
  for (const std::size_t row : group) {
    for (std::size_t i = 0; i < weights.size(); ++i) {
      seen[static_cast<std::size_t>(
          std::clamp((y[row][i] - low) / kBinWidth, 0.0, real(kBins - 1)))] += weights[i];
    }
  }
  seen = normalized(std::move(seen));
  const double size = effective_size(weights) * real(group.size());
  Values normal(kBins);
  double misfit = 0;
  double noise = 0;
  for (std::size_t k = 0; k < kBins; ++k) {
    normal[k] = normal_cdf(low + kBinWidth * real(k + 1)) - normal_cdf(low + kBinWidth * real(k));
    misfit += square(seen[k] - normal[k]) / (normal[k] + 2 / size);
    noise += normal[k] / (normal[k] + 2 / size) / size;
  }
  if (!(misfit > kShapeEvidence * noise)) return {};
  // James and Stein's rule. A bin that too few samples could have met keeps its normal share.
  const double trust = 1 - noise / misfit;
  for (std::size_t k = 0; k < kBins; ++k) {
    seen[k] = std::max(trust * seen[k] + (1 - trust) * normal[k], std::min(normal[k], 1 / size));
  }
  const double outside = normal_cdf(low);
  seen = normalized(std::move(seen));
  Values from{low};
  Values to{low};
  double below = outside;
  for (const double share : seen) {
    from.push_back(normal_quantile(below += share * (1 - 2 * outside)));
    to.push_back(to.back() + kBinWidth);
  }
  return Polyline(std::move(from), std::move(to));
}

}  // namespace

Offer fit_product(const Evidence& evidence) {
  const Values& weights = evidence.tail.weights;
  const Matrix y = in_basis(evidence);
  const std::size_t dim = y.rows();
  const Means means(y, weights);
  const Means rough = spreads_about(y, means.values, weights);
  Matrix scores(2, dim);
  kernels().add_scaled(1 / means.error, means.values.data(), scores[0], dim);
  kernels().add_scaled(1 / rough.error, rough.values.data(), scores[1], dim);
  const Partition groups = group_alike(scores);

  const Values shift = smoothed(means.values, means.error, groups);
  const Means spreads = spreads_about(y, shift, weights);
  Values scales = smoothed(spreads.values, spreads.error, groups);
  for (double& value : scales) value = std::sqrt(std::max(1 + 2 * value, square(kLeastScale)));

  Matrix standard = y;
  Marginals(shift, scales).to_standard(standard);
  Indices shape_of(dim, dim);
  std::vector<Polyline> shapes;
  Values sizes;
  for (const Indices& group : groups) {
    sizes.push_back(-real(group.size()));
    std::optional<Polyline> shape = group.size() > 1 && detail::enabled("shapes")
                                        ? fit_shape(standard, group, weights)
                                        : std::nullopt;
    if (!shape) continue;
    for (const std::size_t j : group) shape_of[j] = shapes.size();
    shapes.push_back(*std::move(shape));
  }
  // The variables of a group may trade off against each other, or against those of another.
  Matrix totals(0, dim);
  // A path may meet the tail early, and is then tilted more at its start and less at its end.
  Values ramp(dim);
  for (const Indices& group : groups) {
    for (std::size_t k = 0; k < group.size(); ++k) {
      ramp[group[k]] = shift[group[k]] * (1 - (2 * real(k) + 1) / real(group.size()));
    }
  }
  if (detail::enabled("early tilt")) totals.append_row(ramp.data());
  for (const std::size_t k : order_by(sizes)) {
    if (totals.rows() == kDirections) break;
    Values total(dim);
    for (const std::size_t j : groups[k]) total[j] = 1;
    totals.append_row(total.data());
  }
  return {from_basis(evidence, fit_warp({shift, scales, shape_of, shapes}, totals, y, evidence))};
}

}  // namespace tailshift
