// A distribution for each variable by itself. An exponential twist of a sum has that form
// (Siegmund, 1976). It is fitted by cross-entropy (Rubinstein, 1999), with alike variables pooled.

#include "tailshift/numeric/distributions.hpp"
#include "tuning/families/family.hpp"

namespace tailshift {
namespace {

using namespace constants::product;

/// A weighted mean for each variable, and the typical standard error of those.
struct Means {
  Means(const Matrix& terms, const Values& weights) : values(terms.times(weights.data())) {
    const Values squares = multiplied(terms.distances_from(values), weights);
    error = std::sqrt(dot(squares, weights) / real(terms.rows())) + 1e-9;
  }
  Values scores() const { return scaled(values, 1 / error); }
  Values values;
  double error;
};

/// The map from a standard normal to the pooled histogram of some standardized variables, or
/// nothing if they are normal as far as the samples tell.
std::optional<Polyline> fit_shape(const Matrix& y, const Indices& group, const Values& weights) {
  const auto edge = [](std::size_t k) { return kBinWidth * (real(k) - real(kBins) / 2); };
  const auto mass = [&](std::size_t k) { return normal_cdf(edge(k + 1)) - normal_cdf(edge(k)); };
  Values seen(kBins);
  for (const std::size_t row : group) {
    for (std::size_t i = 0; i < weights.size(); ++i) {
      const double bin = std::clamp((y[row][i] - edge(0)) / kBinWidth, 0.0, real(kBins - 1));
      seen[static_cast<std::size_t>(bin)] += weights[i];
    }
  }
  const Values normal = tabulated(kBins, mass);
  const Values gaps = plus(normalized(seen), -1, normal);
  const double size = effective_size(weights) * real(group.size());
  const Values precisions = mapped(normal, [size](double p) { return 1 / (p + 2 / size); });
  const double misfit = dot(multiplied(gaps, gaps), precisions) / dot(normal, precisions) * size;
  if (!(misfit > kShapeEvidence)) return {};
  // James and Stein's rule. A bin that too few samples could have met keeps its normal share.
  const Values shares = normalized(tabulated(kBins, [&](std::size_t k) {
    return std::max(normal[k] + (1 - 1 / misfit) * gaps[k], std::min(normal[k], 1 / size));
  }));
  Values below{normal_cdf(edge(0))};
  for (const double share : shares) below.push_back(below.back() + share * sum(normal));
  return Polyline(mapped(below, normal_quantile), tabulated(kBins + 1, edge));
}

}  // namespace

Shared fit_product(const Evidence& evidence) {
  const Values& weights = evidence.tail.weights;
  const Matrix y = evidence.variables.in_basis(evidence.tail.z);
  const std::size_t dim = y.rows();
  const Means means(y, weights);
  // Half the excess of a squared deviation is about the change of scale.
  const auto excess = [](double x) { return (square(x) - 1) / 2; };
  const Means spreads(mapped(centred(y, means.values), excess), weights);
  const Partition groups = group_alike({means.scores(), spreads.scores()});
  const Values shift = smoothed(means.values, means.error, groups);
  Values scales = smoothed(spreads.values, spreads.error, groups);
  for (double& value : scales) value = std::sqrt(std::max(1 + 2 * value, square(kLeastScale)));

  Matrix standard = y;
  Marginals(shift, scales).to_standard(standard);
  Indices shape_of(dim, dim);
  std::vector<Polyline> shapes;
  for (const Indices& group : groups) {
    auto shape =
        group.size() > 1 && enabled("shapes") ? fit_shape(standard, group, weights) : std::nullopt;
    if (!shape) continue;
    for (const std::size_t j : group) shape_of[j] = shapes.size();
    shapes.push_back(*std::move(shape));
  }
  return evidence.variables.from_basis(
      join({shift, scales, shape_of, shapes}, groups, y, evidence));
}

Shared join(const Marginals& marginals, const Partition& groups, Matrix y,
            const Evidence& evidence) {
  marginals.to_standard(y);
  Matrix basis(0, y.rows());
  const Values slope = multiplied(marginals.shift(), marginals.scale());
  extend(basis, slope, 0);
  // A path may meet the tail early, and is then tilted more at its start and less at its end.
  const Values ramp = tabulated(y.rows(), [&](std::size_t j) { return slope[j] * real(j); });
  if (enabled("early tilt")) extend(basis, ramp, constants::directions::kLeastNew);
  // The variables of a group may trade off against each other, or against those of another.
  const auto smallness = [&](std::size_t k) { return -real(groups[k].size()); };
  for (const std::size_t k : order_by(tabulated(groups.size(), smallness))) {
    Values total(y.rows());
    for (const std::size_t j : groups[k]) total[j] = 1;
    if (basis.rows() < kDirections) extend(basis, total, constants::directions::kLeastNew);
  }
  const Frame frame(y.rows() == 1 ? Matrix::identity(1) : basis);
  Mixture mixture{Component::round(1 - kFittedShare - kMilderShare, Values(frame.size()), 1)};
  const Mixture fitted = fit_mixture(frame.features(y), evidence.tail.weights);
  add_part(mixture, kFittedShare, enabled("joining mixture") ? fitted : mixture);
  // A path that meets the tail early, and then turns back, is far less tilted than the rest.
  Values back = scaled(frame.directions().times(slope.data()), -kMilderBy);
  back.resize(frame.size());
  mixture.push_back(Component::round(kMilderShare, back, kMilderScale));
  return std::make_shared<Warp>(marginals, Subspace(frame, mixture));
}

}  // namespace tailshift
