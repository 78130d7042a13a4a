// Two variables at a fixed distance jump together, as when a claim must both occur and be large.

#include "tailshift/numeric/distributions.hpp"
#include "tuning/families/family.hpp"

namespace tailshift {

Shared fit_pairs(const Evidence& evidence) {
  const Values& weights = evidence.tail.weights;
  const Matrix y = evidence.variables.in_basis(evidence.tail.z);
  const double dim = real(y.rows());
  // The distance is the peak of the autocorrelation past this edge, which leaves about 2 dim pairs.
  const double edge = -normal_quantile(std::min(1 / std::sqrt(dim), 0.5));
  const auto excess = [edge](double x) { return x - std::clamp(x, -edge, edge); };
  const Matrix far = mapped(centred(y, y.times(weights.data())), excess);
  Matrix sums(3, y.rows());  // by distance: the products, and those times either variable's size
  for (std::size_t i = 0; i < weights.size(); ++i) {
    const Values own = far.column(i);
    const Indices rows = nonzero(own);
    for (auto a = rows.begin(); a != rows.end(); ++a) {
      for (auto b = a + 1; b != rows.end(); ++b) {
        const double product = weights[i] * own[*a] * own[*b];
        sums[0][*b - *a] += product;
        sums[1][*b - *a] += product * (edge + std::abs(own[*a]));
        sums[2][*b - *a] += product * (edge + std::abs(own[*b]));
      }
    }
  }
  // The noise is overstated at long distances, whose few pairs are far from normal.
  const auto score = [&](std::size_t k) { return square(sums[0][k]) / (dim - real(k) / 2); };
  const std::size_t lag = largest(tabulated(y.rows(), score));
  const double noise = square(dot(far.column_squares(), weights) / dim) * dot(weights, weights);
  if (!(score(lag) > noise * (2 * std::log(dim) + constants::jumps::kPairEvidence))) return {};
  const Pair pair(lag, sums[2][lag] / (std::abs(sums[1][lag]) + 1e-100));
  return evidence.variables.from_basis(fit_ladder(pair.along(y), pair, evidence));
}

}  // namespace tailshift
