#include "tuning/families/walls.hpp"

#include "numeric/linear.hpp"
#include "tuning/constants.hpp"

namespace tailshift {
namespace {

using namespace constants::walls;

/// Points, and whether each is in the tail. The odds that one is are modelled as the sum of
/// exp(plane . point) over some planes, which is a soft union of half spaces.
class Labelled {
 public:
  Labelled(Matrix z, Values labels)
      : points_(std::move(z)),
        labels_(std::move(labels)),
        width_(std::sqrt(sum(points_.column_squares()) / real(points_.rows()) / size())) {
    for (std::size_t row = 0; row < points_.rows(); ++row) {
      for (std::size_t i = 0; i < labels_.size(); ++i) points_[row][i] /= width_;
    }
    points_.append_row(Values(labels_.size(), -1).data());  // for each plane's offset
  }

  /// Minus the log likelihood with no plane at all.
  double plain_cost() const {
    const double share = sum(labels_) / size();
    return -size() * (share * log_of(share) + (1 - share) * log_of(1 - share));
  }

  /// Improves the planes by Nesterov's method, and returns minus the log likelihood with a ridge.
  double fit(std::vector<Values>& planes, const Poll& poll) const {
    const double step = kStep / size();
    std::vector<Values> velocities(planes.size(), Values(points_.rows()));
    for (int round = 0; round < kSteps; ++round) {
      poll();
      for (std::size_t k = 0; k < planes.size(); ++k) {
        scale(velocities[k], kMomentum);
        add_scaled(1, velocities[k], planes[k]);
      }
      auto [odds, pull] = odds_of(planes);
      for (std::size_t i = 0; i < pull.size(); ++i) {
        pull[i] = labels_[i] / pull[i] - 1 / (1 + pull[i]);
      }
      for (std::size_t k = 0; k < planes.size(); ++k) {
        kernels().multiply(pull.data(), odds[k].data(), pull.size());
        Values gradient = points_.times(odds[k].data());
        add_scaled(-kRidge, planes[k], gradient);
        add_scaled(step, gradient, velocities[k]);
        add_scaled(step, gradient, planes[k]);
      }
    }
    Values total = odds_of(planes).second;
    double cost = -dot(labels_, log_of(total));
    for (double& value : total) value += 1;
    for (const Values& plane : planes) cost += kRidge / 2 * dot(plane, plane);
    return cost + sum(log_of(total));
  }

  /// Each plane as a wall. It stands where its hits begin, which serves a corner too.
  std::vector<Wall> walls(const std::vector<Values>& planes) const {
    const auto [odds, total] = odds_of(planes);
    std::vector<Wall> found;
    for (std::size_t k = 0; k < planes.size(); ++k) {
      Values unit = planes[k];
      unit.back() = 0;
      scale(unit, 1 / norm(unit));
      const Values along = points_.combine_rows(unit.data());
      unit.pop_back();
      Values own;
      for (std::size_t i = 0; i < along.size(); ++i) {
        if (labels_[i] > 0 && odds[k][i] > std::max(total[i] / 2, 0.1)) own.push_back(along[i]);
      }
      if (real(own.size()) < std::max(2 * kLeastHits / 3, kLeastOwnHits * sum(labels_))) continue;
      std::sort(own.begin(), own.end());
      const double scarcity = real(unit.size() * planes.size()) / real(own.size());
      found.push_back({std::move(unit),
                       width_ * own[static_cast<std::size_t>(kFoot * real(own.size()))],
                       std::min(kError * scarcity * std::sqrt(scarcity), 0.3)});
    }
    return found;
  }

 private:
  double size() const { return real(labels_.size()); }

  /// Those of each plane, and their sum.
  std::pair<std::vector<Values>, Values> odds_of(const std::vector<Values>& planes) const {
    std::vector<Values> odds;
    Values total(labels_.size());
    for (const Values& plane : planes) {
      Values logs = points_.combine_rows(plane.data());
      for (double& value : logs) value = std::clamp(value, -100.0, 100.0);
      add_scaled(1, odds.emplace_back(exp_of(std::move(logs))), total);
    }
    return {odds, total};
  }

  Matrix points_;
  Values labels_;
  double width_;
};

bool is_binary(const Values& losses) {
  if (losses.empty()) return true;
  const auto [low, high] = std::minmax_element(losses.begin(), losses.end());
  return std::all_of(losses.begin(), losses.end(),
                     [low = *low, high = *high](double x) { return x == low || x == high; });
}

}  // namespace

WallWatch::WallWatch(const Pool& pool, const Matrix& tail, const Values& weights)
    : pool_(pool),
      tail_(tail),
      weights_(weights),
      known_(0, tail.rows()),
      only_walls_(is_binary(pick(pool.losses(), pool.samples_of(Role::scouts))) &&
                  is_binary(pick(pool.losses(), pool.samples_of(Role::fit)))) {}

void WallWatch::note(const Matrix& basis, std::size_t first, double error) {
  for (std::size_t row = first; row < basis.rows() && !only_walls_; ++row) {
    Values far = tail_.combine_rows(basis[row]);
    for (double& value : far) value = std::abs(value) > 2 ? 1 : 0;
    // An inexact direction that little of the tail lies along may be a glimpse of a wall.
    if (row > 0 && error > kSharp && dot(far, weights_) < kAlong) continue;
    if (error < kRough) {
      known_.append_row(basis[row]);
    } else {
      rough_ = true;
    }
  }
}

std::optional<Matrix> WallWatch::search_beside(const Aim& aim, std::size_t least) const {
  if (rough_ || (known_.rows() == 0 && !only_walls_) || known_.rows() + 2 > known_.columns()) {
    return {};
  }
  Indices hits = pool_.samples_of(Role::scouts);
  const std::size_t scouts = hits.size();
  const auto missed = [&](std::size_t i) { return !aim.in_tail(pool_.losses()[i]); };
  hits.erase(std::remove_if(hits.begin(), hits.end(), missed), hits.end());
  std::size_t loose = hits.size();
  if (known_.rows() > 0 && loose > 0) {
    const Values squares = known_.times(tail_).column_squares();
    double median = 0;
    double passed = 0;
    for (const std::size_t i : order_by(squares)) {
      if (passed < 0.5) median = std::sqrt(squares[i]);
      passed += weights_[i];
    }
    const Values own = known_.times(pool_.points(hits)).column_squares();
    loose = static_cast<std::size_t>(std::count_if(
        own.begin(), own.end(), [median](double x) { return std::sqrt(x) < median - 1; }));
  }
  // If very many did, their width alone is the cause.
  if (loose < least || real(loose) >= kMostLoose * real(scouts)) return {};
  return known_;
}

std::vector<Wall> find_walls(const Pool& pool, const Aim& aim, const Poll& poll) {
  const Indices samples = pool.samples_of(Role::search);
  Values labels;
  for (const std::size_t i : samples) labels.push_back(aim.in_tail(pool.losses()[i]) ? 1 : 0);
  if (sum(labels) < kLeastHits || sum(labels) > kMostHits * real(labels.size())) return {};
  Matrix z = pool.points(samples);
  const std::size_t dim = z.rows();
  const Labelled data(std::move(z), std::move(labels));

  // Akaike's rule picks the number of planes. One alone gains nothing on two opposite regions.
  std::vector<Values> planes;
  std::vector<Values> best;
  double least = data.plain_cost();
  while (planes.size() < kMost && planes.size() < std::max<std::size_t>(best.size() + 1, 2)) {
    for (Values& plane : planes) scale(plane, kRestart);
    Values start = arbitrary_vector(dim, planes.size());
    scale(start, 1 / std::sqrt(real(dim)));
    start.push_back(1);
    planes.push_back(std::move(start));
    const double cost = data.fit(planes, poll) + real(planes.size() * (dim + 5));
    if (!(cost < least)) continue;
    least = cost;
    best = planes;
  }
  std::vector<Wall> walls = data.walls(best);
  // Farther out a wall has less than a millionth of the tail's probability.
  const auto idle = [&](const Wall& wall) {
    return !(wall.distance > 1 && square(wall.distance) < square(aim.likely_depth()) + kIdle);
  };
  walls.erase(std::remove_if(walls.begin(), walls.end(), idle), walls.end());
  return walls;
}

}  // namespace tailshift
