#include "tuning/families/fitting.hpp"

namespace tailshift {
namespace {

using namespace constants::regression;

/// The values nearest to `fitted` that have these ranks. Equal losses only say which range a value
/// is in, so they are pushed softly into it, as a probit model would.
Values matched(const Values& fitted, const std::vector<Ranks>& ranks) {
  const Values increasing = sorted(fitted);
  const double margin = kTieMargin * norm(fitted) / std::sqrt(real(fitted.size()));
  const auto push = [margin](double x) {
    return x > margin ? x : square(std::max(x + margin, 0.0)) / (4 * margin);
  };
  return tabulated(fitted.size(), [&](std::size_t i) {
    const auto [first, end] = ranks[i];
    const double up = first == 0 ? 0 : push(increasing[first] - fitted[i]);
    const double down = end == fitted.size() ? 0 : push(fitted[i] - increasing[end - 1]);
    return first + 1 == end ? increasing[first] : fitted[i] + up - down;
  });
}

}  // namespace

std::optional<RankFit> fit_ranks(Matrix x, const Values& losses, bool as_given, const Poll& poll) {
  const double n = real(losses.size());
  const double d = real(x.rows());
  if (n < kLeastSamples) return {};
  const Values means = x.times(Values(losses.size(), 1 / n).data());
  x = centred(std::move(x), means);
  const std::vector<Ranks> ranks = ranks_of(losses);
  RankFit fit{Values(x.rows()), {}, {}, kFirstNoise};
  double ties = 0;  // the chance that two losses are equal
  for (const auto& [first, end] : ranks) {
    fit.scores.push_back(real(first + end) / (2 * n));
    ties += real(end - first - 1) / square(n);
  }
  kernels().normal_quantile(fit.scores.data(), fit.scores.size());
  if (!standardize(fit.scores)) return {};

  // A loss that is itself of this form is fitted at once, unless a few values swamp the rest.
  const bool coarse = ties > kManyTies;
  const auto [low, high] = std::minmax_element(losses.begin(), losses.end());
  Values y = scaled(losses, 1 / std::max(-*low, *high));
  as_given = as_given && !coarse && standardize(y) && dot(y, fit.scores) > kNearNormal * n;
  if (!as_given) y = fit.scores;

  // Alternately regress, and replace the losses by the fitted values of the same rank.
  const double freedom = std::max(n - d - 1, kLeastFreedom * n);
  const auto normal_equations = [&](const Values& v) {
    return plus(x.times(x.combine_rows(v.data()).data()), d * std::max(fit.noise, kExact), v);
  };
  for (int round = 0; round <= kRounds; ++round) {
    poll();
    conjugate_gradients(normal_equations, x.times(y.data()), kSteps, 1e-7, fit.coefficients);
    const Values fitted = x.combine_rows(fit.coefficients.data());
    fit.residuals = plus(y, -1, fitted);
    const double before =
        std::exchange(fit.noise, std::min(dot(fit.residuals, fit.residuals) / freedom, 1.0));
    if (!coarse && round > 1 && (as_given || fit.noise > kStalled * before || fit.noise < kExact))
      break;
    if (!as_given) y = matched(fitted, ranks);
    if (!standardize(y)) return {};
  }
  // Ties hide residuals.
  fit.variance = (fit.noise + kManyTies * ties * dot(fit.coefficients, fit.coefficients)) / freedom;
  return fit;
}

}  // namespace tailshift
