#include "tuning/gradient.hpp"

#include "numeric/linear.hpp"

namespace tailshift {
namespace {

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

/// Improves b toward the ridge regression of y on the rows of x, by conjugate gradients.
void regress(const Matrix& x, const Values& y, double ridge, Values& b) {
  const auto apply = [&](const Values& v) {
    Values product = x.times(x.combine_rows(v.data()).data());
    add_scaled(ridge, v, product);
    return product;
  };
  Values residual = x.times(y.data());
  const double small = 1e-7 * dot(residual, residual);
  add_scaled(-1, apply(b), residual);
  Values search = residual;
  double size = dot(residual, residual);
  for (int step = 0; step < 10 && size > small; ++step) {
    const Values product = apply(search);
    const double length = size / dot(search, product);
    add_scaled(length, search, b);
    add_scaled(-length, product, residual);
    const double next = dot(residual, residual);
    scale(search, next / size);
    add_scaled(1, residual, search);
    size = next;
  }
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
    const double margin = 0.25 * norm(fitted) / std::sqrt(real(fitted.size()));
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

GradientFit fit_gradient(Matrix x, const Values& losses, const Poll& poll) {
  const double n = real(losses.size());
  const double d = real(x.rows());
  Values radius = x.column_squares();
  for (std::size_t row = 0; row < x.rows(); ++row) centre(x[row], x.columns());
  if (n < 16 || !standardize(radius)) return {};

  const Ties ties(losses);
  Values scores(losses.size());
  for (std::size_t i = 0; i < scores.size(); ++i) scores[i] = (real(i) + 0.5) / n;
  kernels().normal_quantile(scores.data(), scores.size());
  Values y = ties.share_out(scores);
  if (!standardize(y)) return {};

  // Under no dependence, `evidence` is chi-squared with d degrees of freedom.
  const double bar = d + 3.5 * std::sqrt(2 * d) + 6;
  Values unexplained = y;
  add_scaled(-dot(y, radius) / n, radius, unexplained);
  const Values moments = x.times(unexplained.data());
  Values sizes = x.column_squares();
  for (std::size_t i = 0; i < sizes.size(); ++i) sizes[i] *= square(unexplained[i]);
  bool evident = d * dot(moments, moments) > bar * sum(sizes);

  // Alternately regress, and replace the losses by the fitted values of the same rank.
  x.append_row(radius.data());
  Values b(x.rows());
  const double freedom = std::max(n - d - 2, 0.1 * n);
  double noise = n > 1.5 * d ? 0.5 : 0.05;
  const bool coarse = ties.share() > 0.1;
  for (int round = 0;; ++round) {
    poll();
    regress(x, y, d * std::max(noise, 1e-4), b);
    const Values fitted = x.combine_rows(b.data());
    add_scaled(-1, fitted, y);
    const double before = noise;
    noise = std::min(dot(y, y) / freedom, 1.0);
    const bool stalled = noise > 0.85 * before || noise < 1e-4;
    if (coarse ? round == 16 : round == 7 || (round > 1 && stalled)) break;
    y = ties.match(fitted);
    if (!standardize(y)) return {};
  }

  b.pop_back();
  const double length = dot(b, b);
  // Ties hide residuals, and fewer points than dimensions leave part of the direction unseen.
  const double variance = (noise + 0.1 * ties.share() * length) / freedom;
  // Ranks have a noise of their own, which a good fit of the radius alone does not show.
  evident = evident || (n > 1.5 * d && !coarse && length > bar * (variance + 3 / square(n)));
  const double error = std::min(std::max(d * variance / length, 1 - n / (1.1 * d)), 0.8);
  if (evident && length > 0) denoise(b, std::sqrt(error * length / d));
  if (!evident || !(norm(b) > 0)) {
    return {std::nullopt, noise < 0.005 && n > 1.5 * d ? Values{} : unexplained, noise};
  }
  scale(b, 1 / norm(b));
  return {Direction{std::move(b), error}, noise < 0.005 ? Values{} : y, noise};
}

}  // namespace tailshift
