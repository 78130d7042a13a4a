#include "tuning/families/gradient.hpp"

#include <utility>

#include "numeric/linear.hpp"
#include "tuning/constants.hpp"

namespace tailshift {
namespace {

using namespace constants::regression;

/// Centres the values and returns their standard deviation.
double centre(double* values, std::size_t count) {
  const double mean = std::accumulate(values, values + count, 0.0) / real(count);
  for (std::size_t i = 0; i < count; ++i) values[i] -= mean;
  return std::sqrt(kernels().dot(values, values, count) / real(count));
}

bool standardize(Values& values) {
  const double spread = centre(values.data(), values.size());
  if (spread > 1e-9) scale(values, 1 / spread);
  return spread > 1e-9;
}

/// Losses in order, with runs of equal ones marked off.
struct Ties {
  explicit Ties(const Values& losses) : order(order_by(losses)) {
    for (std::size_t i = 1; i <= order.size(); ++i) {
      if (i == order.size() || losses[order[i]] != losses[order[i - 1]]) edges.push_back(i);
    }
  }

  /// Hands out increasing values by rank. Equal losses share theirs.
  Values share_out(const Values& increasing) const {
    Values assigned(order.size());
    for (std::size_t run = 1; run < edges.size(); ++run) {
      const double* values = increasing.data();
      const double mean = std::accumulate(values + edges[run - 1], values + edges[run], 0.0) /
                          real(edges[run] - edges[run - 1]);
      for (std::size_t i = edges[run - 1]; i < edges[run]; ++i) assigned[order[i]] = mean;
    }
    return assigned;
  }

  /// The values nearest to `fitted` that are in the order of the losses. Equal losses only say
  /// which range a value is in, so they are pushed softly into it, as a probit model would.
  Values match(const Values& fitted) const {
    Values increasing = fitted;
    std::sort(increasing.begin(), increasing.end());
    const double margin = kTieMargin * norm(fitted) / std::sqrt(real(fitted.size()));
    const auto push = [margin](double x) {
      return x > margin ? x : square(std::max(x + margin, 0.0)) / (4 * margin);
    };
    Values matched(order.size());
    for (std::size_t run = 1; run < edges.size(); ++run) {
      const std::size_t first = edges[run - 1];
      const std::size_t last = edges[run];
      const bool tied = last - first > 1;
      const double low = tied && first == 0 ? -HUGE_VAL : increasing[first];
      const double high = tied && last == order.size() ? HUGE_VAL : increasing[last - 1];
      for (std::size_t i = first; i < last; ++i) {
        const double value = fitted[order[i]];
        matched[order[i]] = tied ? value + push(low - value) - push(value - high) : low;
      }
    }
    return matched;
  }

  /// The chance that two losses are equal.
  double share() const {
    double pairs = 0;
    for (std::size_t run = 1; run < edges.size(); ++run) {
      pairs += square(real(edges[run] - edges[run - 1])) - real(edges[run] - edges[run - 1]);
    }
    return pairs / square(real(order.size()));
  }

  Indices order;
  Indices edges{0};
};

}  // namespace

std::optional<RankFit> fit_ranks(Matrix& x, const Values& losses, bool as_given, const Poll& poll) {
  const double n = real(losses.size());
  const double d = real(x.rows());
  if (n < 16) return {};
  for (std::size_t row = 0; row < x.rows(); ++row) centre(x[row], x.columns());
  const Ties ties(losses);
  Values scores(losses.size());
  for (std::size_t i = 0; i < scores.size(); ++i) scores[i] = (real(i) + 0.5) / n;
  kernels().normal_quantile(scores.data(), scores.size());
  RankFit fit{Values(x.rows()), ties.share_out(scores), {}, n > kOverdetermined * d ? 0.5 : 0.05, 0,
              ties.share()};
  if (!standardize(fit.scores)) return {};
  const bool coarse = fit.ties > kManyTies;

  // A loss that is itself of this form is fitted at once, unless a few values swamp the rest.
  Values y = losses;
  scale(y, 1 / std::max(std::abs(losses[ties.order[0]]), std::abs(losses[ties.order.back()])));
  as_given = as_given && !coarse && standardize(y) && dot(y, fit.scores) > kNearNormal * n;
  if (!as_given) y = fit.scores;

  // Alternately regress, and replace the losses by the fitted values of the same rank.
  const double freedom = std::max(n - d - 1, 0.1 * n);
  for (int round = 0;; ++round) {
    poll();
    const double ridge = d * std::max(fit.noise, kExact);
    const auto normal_equations = [&](const Values& v) {
      Values product = x.times(x.combine_rows(v.data()).data());
      add_scaled(ridge, v, product);
      return product;
    };
    conjugate_gradients(normal_equations, x.times(y.data()), kSteps, 1e-7, fit.coefficients);
    const Values fitted = x.combine_rows(fit.coefficients.data());
    fit.residuals = y;
    add_scaled(-1, fitted, fit.residuals);
    const double before =
        std::exchange(fit.noise, std::min(dot(fit.residuals, fit.residuals) / freedom, 1.0));
    const bool stalled = fit.noise > kStalled * before || fit.noise < kExact;
    if (coarse ? round == kRoundsWithTies
               : round == (as_given ? kRoundsAsGiven : kRounds) || (round > 1 && stalled))
      break;
    if (!as_given) y = ties.match(fitted);
    if (!standardize(y)) return {};
  }
  // Ties hide residuals.
  fit.variance =
      (fit.noise + kManyTies * fit.ties * dot(fit.coefficients, fit.coefficients)) / freedom;
  return fit;
}

double chance_margin(double degrees) { return kEvidence * std::sqrt(2 * degrees) + kLeastEvidence; }

GradientFit fit_gradient(Matrix x, const Values& losses, const Poll& poll) {
  const double n = real(losses.size());
  const double d = real(x.rows());
  Values radius = x.column_squares();
  if (!standardize(radius)) return {};
  x.append_row(radius.data());
  std::optional<RankFit> fit = fit_ranks(x, losses, false, poll);
  if (!fit) return {};

  // Under no dependence, `evidence` is chi-squared with d degrees of freedom.
  const double bar = d + chance_margin(d);
  Values unexplained = fit->scores;
  add_scaled(-dot(unexplained, radius) / n, radius, unexplained);
  const Values moments = x.times(unexplained.data());
  Values sizes = x.column_squares();
  for (std::size_t i = 0; i < sizes.size(); ++i)
    sizes[i] = (sizes[i] - square(radius[i])) * square(unexplained[i]);
  bool evident = d * dot(moments, moments) > bar * sum(sizes);

  Values& b = fit->coefficients;
  b.pop_back();
  const double length = dot(b, b);
  const double noise = fit->noise;
  // Ranks have a noise of their own, which a good fit of the radius alone does not show.
  evident = evident || (n > kOverdetermined * d && fit->ties <= kManyTies &&
                        length > bar * (fit->variance + 3 / square(n)));
  // Fewer points than dimensions leave part of the direction unseen.
  const double error = std::min(std::max(d * fit->variance / length, 1 - n / (1.1 * d)),
                                constants::directions::kWorstError);
  if (evident && length > 0) denoise(b, std::sqrt(error * length / d));
  if (!evident || !(norm(b) > 0)) {
    return {std::nullopt,
            noise < constants::directions::kNoResiduals && n > kOverdetermined * d ? Values{}
                                                                                   : unexplained,
            noise};
  }
  scale(b, 1 / norm(b));
  return {Direction{std::move(b), error},
          noise < constants::directions::kNoResiduals ? Values{} : fit->residuals, noise};
}

}  // namespace tailshift
