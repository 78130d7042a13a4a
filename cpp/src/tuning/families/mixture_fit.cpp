#include "tuning/families/mixture_fit.hpp"

#include <tuple>

#include "numeric/linear.hpp"
#include "tuning/constants.hpp"

namespace tailshift {
namespace {

using namespace constants::mixture;

/// Weighted moments of a cluster of points.
struct Cluster {
  double weight = 0;
  double squares = 0;  ///< of the weights
  Values mean;
  Matrix covariance;

  Cluster(const Matrix& points, const Values& weights)
      : weight(sum(weights)),
        squares(dot(weights, weights)),
        mean(points.times(weights.data())),
        covariance(points.rows(), points.rows()) {
    scale(mean, 1 / weight);
    Values weighted(weights.size());
    for (std::size_t row = 0; row < points.rows(); ++row) {
      for (std::size_t i = 0; i < weights.size(); ++i) {
        weighted[i] = weights[i] * (points[row][i] - mean[row]);
      }
      for (std::size_t other = 0; other <= row; ++other) {
        covariance[row][other] = covariance[other][row] =
            kernels().dot(weighted.data(), points[other], weighted.size()) / weight;
      }
    }
  }

  double size() const { return square(weight) / squares; }

  Cluster joined(const Cluster& other) const {
    Cluster both = *this;
    both.weight += other.weight;
    both.squares += other.squares;
    const double share = other.weight / both.weight;
    for (std::size_t i = 0; i < mean.size(); ++i) {
      both.mean[i] += share * (other.mean[i] - mean[i]);
      for (std::size_t j = 0; j < mean.size(); ++j) {
        both.covariance[i][j] +=
            share * (other.covariance[i][j] - covariance[i][j]) +
            share * (1 - share) * (other.mean[i] - mean[i]) * (other.mean[j] - mean[j]);
      }
    }
    return both;
  }

  /// Minus the log likelihood of its points. A small cluster leans on the standard normal.
  double cost() const {
    Matrix widened = covariance;
    const double prior = kPrior * square(real(mean.size()));
    const double lean = prior / (prior + size());
    for (std::size_t i = 0; i < mean.size(); ++i) {
      for (std::size_t j = 0; j < mean.size(); ++j) widened[i][j] *= 1 - lean;
      widened[i][i] += lean;
    }
    return weight * (log_determinant(std::move(widened)) / 2 - std::log(weight));
  }

  Component component() const {
    const std::size_t features = mean.size();
    const double blur = std::sqrt(real(features) / size());
    const double floor = std::min(1.0, std::pow((real(features) + 1) / size(), kFloorPower));
    const Eigenpairs pairs = eigenpairs(covariance);
    Component fitted{weight, mean, Matrix(0, features), {}};
    Values shrunk = mean;
    denoise(shrunk, 1 / std::sqrt(std::max(size(), 4.0)));

    Values scales;
    Values dullness = pairs.vectors.times(shrunk.data());
    for (std::size_t k = 0; k < features; ++k) {
      // Too narrow is far more dangerous than too wide.
      const double variance = std::max({pairs.values[k], floor, 1e-12});
      scales.push_back(std::sqrt(variance < 1 ? std::min(1.0, variance * std::exp(2 * blur))
                                              : std::max(1.0, variance / (1 + blur))));
      dullness[k] = -std::abs(dullness[k]) - 2 * std::abs(std::log(scales[k]));
    }
    for (const std::size_t k : order_by(dullness)) {
      fitted.axes.append_row(pairs.vectors[k]);
      fitted.scales.push_back(scales[k]);
    }
    fitted.move_toward(shrunk);
    return fitted;
  }
};

/// Weighted k-means from far-apart seeds, so that a small distant region gets a cell of its own.
std::vector<Cluster> cells(const Matrix& points, const Values& weights, std::size_t count) {
  const std::size_t n = weights.size();
  Values nearest(n, HUGE_VAL);
  Indices owner(n);
  const auto claim = [&](const Values& centre, std::size_t k) {
    const Values distance = points.distances_from(centre);
    for (std::size_t i = 0; i < n; ++i) {
      owner[i] = distance[i] < nearest[i] ? k : owner[i];
      nearest[i] = std::min(nearest[i], distance[i]);
    }
  };
  Values pull = weights;
  for (std::size_t k = 0; k < count; ++k) {
    claim(points.column(largest(pull)), k);
    for (std::size_t i = 0; i < n; ++i) pull[i] = weights[i] * square(nearest[i]);
  }
  for (int round = 0;; ++round) {
    std::vector<Indices> members(count);
    for (std::size_t i = 0; i < n; ++i) members[owner[i]].push_back(i);
    std::vector<Cluster> found;
    for (const Indices& own : members) {
      if (!own.empty()) found.emplace_back(points.select_columns(own), pick(weights, own));
    }
    if (round == kRounds) return found;
    std::fill(nearest.begin(), nearest.end(), HUGE_VAL);
    for (std::size_t k = 0; k < found.size(); ++k) claim(found[k].mean, k);
  }
}

/// Joins the cheapest pair again and again, and returns the best clustering met on the way.
std::vector<Cluster> agglomerate(std::vector<Cluster> clusters, double price) {
  const std::size_t count = clusters.size();
  Values costs;
  for (const Cluster& cluster : clusters) costs.push_back(cluster.cost());
  Matrix rises(count, count);
  const auto compare = [&](std::size_t i, std::size_t j) {
    rises[i][j] = rises[j][i] = clusters[i].joined(clusters[j]).cost() - costs[i] - costs[j];
  };
  Indices live(count);
  std::iota(live.begin(), live.end(), 0);
  for (std::size_t i = 0; i < count; ++i) {
    for (std::size_t j = 0; j < i; ++j) compare(i, j);
  }
  std::vector<Cluster> best = clusters;
  double balance = 0;  // of the present clustering against the best
  while (live.size() > 1) {
    std::size_t kept = live[0];
    std::size_t gone = live[1];
    for (const std::size_t i : live) {
      for (const std::size_t j : live) {
        if (i < j && rises[i][j] < rises[kept][gone]) std::tie(kept, gone) = std::pair(i, j);
      }
    }
    clusters[kept] = clusters[kept].joined(clusters[gone]);
    costs[kept] = clusters[kept].cost();
    balance += rises[kept][gone] - price - kJoinAnyway * clusters[kept].weight;
    live.erase(std::find(live.begin(), live.end(), gone));
    for (const std::size_t other : live) {
      if (other != kept) compare(kept, other);
    }
    if (balance <= 0) {
      best = pick(clusters, live);
      balance = 0;
    }
  }
  return best;
}

}  // namespace

Mixture fit_mixture(const Matrix& points, const Values& weights, double size) {
  const std::size_t most = std::clamp<std::size_t>(2 * points.rows() + 4, kFewCells, kMostCells);
  const std::size_t count = std::min(most, static_cast<std::size_t>(size / kCellSize) + 2);
  std::vector<Cluster> clusters =
      agglomerate(cells(points, weights, count), kPrice * (real(points.rows()) + 2) / size);

  // A few steps of expectation maximization soften the cells' edges.
  for (int round = 0;; ++round) {
    Mixture mixture;
    for (const Cluster& cluster : clusters) mixture.push_back(cluster.component());
    if (round == kRounds || mixture.size() == 1) return mixture;
    std::vector<Values> shares;
    log_density(mixture, points, &shares);
    clusters.clear();
    for (Values& share : shares) {
      for (std::size_t i = 0; i < share.size(); ++i) share[i] *= weights[i];
      if (sum(share) > 1e-5) clusters.emplace_back(points, share);
    }
  }
}

}  // namespace tailshift
