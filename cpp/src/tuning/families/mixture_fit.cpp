#include "tuning/families/fitting.hpp"

namespace tailshift {
namespace {

using namespace constants::mixture;

/// The moments of some weighted points.
struct Cluster {
  Cluster(const Matrix& points, const Values& weights)
      : weight(sum(weights)),
        size(effective_size(weights)),
        mean(points.times(normalized(weights).data())),
        covariance(second_moments(centred(points, mean), normalized(weights))) {}

  double weight;
  double size;
  Values mean;
  Matrix covariance;
};

/// Minus the log likelihood of its points. A small cluster leans on the standard normal.
double cost_of(const Cluster& cluster) {
  const double features = real(cluster.mean.size());
  const double lean = kPrior * square(features) / cluster.size;
  Matrix leaning = cluster.covariance;
  for (std::size_t k = 0; k < leaning.rows(); ++k) leaning[k][k] += lean;
  const double volume = log_determinant(leaning) - features * std::log1p(lean);
  return cluster.weight * (volume / 2 - std::log(cluster.weight));
}

Component component_of(const Cluster& cluster) {
  const double features = real(cluster.mean.size());
  const double blur = std::sqrt(features / cluster.size);
  const double floor = cluster.size < features + 1 ? 1 : 1e-12;
  const Eigenpairs pairs = eigenpairs(cluster.covariance);
  // Too narrow is far more dangerous than too wide.
  const Values scales = mapped(pairs.values, [&](double value) {
    const double variance = std::max(value, floor);
    return std::sqrt(std::clamp(1.0, variance / (1 + blur), variance * std::exp(2 * blur)));
  });
  Values shrunk = cluster.mean;
  denoise(shrunk, 1 / std::sqrt(std::max(cluster.size, kLeastSize)));
  const Indices order = by_movement(pairs.vectors.times(shrunk.data()), scales);
  Component fitted{cluster.weight, cluster.mean, select_rows(pairs.vectors, order),
                   pick(scales, order)};
  fitted.move_toward(shrunk);
  return fitted;
}

/// Two-means from the mean and an outlying point, so that a small distant region gets a half of its
/// own. Returns which half each point is in, as 0 or 1.
Values halves(const Matrix& points, const Values& weights, Values first) {
  const Values distances = points.distances_from(first);
  Values second = points.column(largest(multiplied(multiplied(weights, distances), distances)));
  for (int round = 0;; ++round) {
    const Values gaps = plus(points.distances_from(first), -1, points.distances_from(second));
    Values half = mapped(gaps, [](double gap) { return gap > 0; });
    if (round == kRounds) return half;
    second = points.times(normalized(multiplied(half, weights)).data());
    first = points.times(normalized(plus(weights, -1, multiplied(half, weights))).data());
  }
}

/// Halves the points again and again, keeps the splits that pay, and returns the clusters' cost.
double divide(const Matrix& points, const Values& weights, double price,
              std::vector<Cluster>& found) {
  const Cluster whole(points, weights);
  const double cost = cost_of(whole) + price;
  const bool large = whole.size > kLeastSize && whole.weight > kLeastShare;
  const Values half = large ? halves(points, weights, whole.mean) : Values();
  std::vector<Cluster> finer;
  const bool split = sum(half) > 0 && sum(half) < real(half.size());
  double apart = split ? kLeastGain * whole.weight : HUGE_VAL;
  for (int which = 0; split && which < 2; ++which) {
    const Indices own = where(half.size(), [&](std::size_t i) { return half[i] == which; });
    apart += divide(points.select_columns(own), pick(weights, own), price, finer);
  }
  append(found, apart < cost ? finer : std::vector{whole});
  return std::min(cost, apart);
}

}  // namespace

Mixture fit_mixture(const Matrix& points, const Values& weights) {
  const double features = real(points.rows());
  std::vector<Cluster> clusters;
  divide(points, weights, kPrice * (features + 2) / effective_size(weights), clusters);
  Mixture mixture;
  for (const Cluster& cluster : clusters) mixture.push_back(component_of(cluster));
  return mixture;
}

Indices by_movement(const Values& shifts, const Values& scales) {
  return order_by(tabulated(scales.size(), [&](std::size_t k) {
    return -std::abs(shifts[k]) - 2 * std::abs(std::log(scales[k]));
  }));
}

}  // namespace tailshift
