// Regions that nothing leads up to, found from which samples fell in the tail and which did not.

#include "tuning/families/family.hpp"

namespace tailshift {
namespace {

using namespace constants::walls;
using constants::explore::kBlindDepth, constants::explore::kWidest, constants::contest::kPoints;

/// A soft union of half spaces: the odds that a point is in it are the sum of exp(plane . point).
struct Union {
  Matrix planes;
  Matrix odds = {};   ///< of each plane at each point
  Values total = {};  ///< their sum

  /// Improves the planes by descent with momentum. Returns minus the log likelihood, with a ridge.
  double fit(const Matrix& points, const Values& labels, const Poll& poll) {
    const Matrix turned = points.transposed();
    const double rate = kStep / real(labels.size());
    Values velocity(planes.rows() * planes.columns());
    for (int step = 0; step <= kSteps; ++step) {
      poll();
      kernels().add_scaled(rate, velocity.data(), planes[0], velocity.size());
      odds = mapped(planes.times(points), [](double x) { return std::clamp(x, -100.0, 100.0); });
      kernels().exp(odds[0], odds.rows() * odds.columns());
      total = odds.combine_rows(Values(odds.rows(), 1).data());
      const auto pull = [&](std::size_t i) { return labels[i] / total[i] - 1 / (1 + total[i]); };
      const Matrix slopes = columns_scaled(odds, tabulated(total.size(), pull)).times(turned);
      velocity = plus(plus(slopes.entries(), -kRidge, planes.entries()), kMomentum, velocity);
    }
    const double misfit = sum(mapped(total, [](double x) { return std::log1p(x); }));
    return misfit - dot(labels, log_of(total)) + kRidge / 2 * sum(planes.column_squares());
  }
};

/// Akaike's rule picks the number of planes. One alone gains nothing on two opposite regions.
Union fit_union(Matrix points, const Values& labels, const Poll& poll) {
  const std::size_t dim = points.rows();
  points.append_row(Values(labels.size(), -1).data());  // for each plane's offset
  const double share = sum(labels) / real(labels.size());
  double least = -real(labels.size()) * (share * log_of(share) + (1 - share) * log_of(1 - share));
  Union best{Matrix(0, dim + 1)};
  for (Union next = best;
       next.planes.rows() < std::clamp<std::size_t>(best.planes.rows() + 1, 2, kMost);) {
    Values plane = scaled(arbitrary_vector(dim, next.planes.rows()), 1 / std::sqrt(real(dim)));
    plane.push_back(1);
    next.planes.append_row(plane.data());
    const double cost =
        next.fit(points, labels, poll) + real(next.planes.rows()) * (real(dim) + kPrice);
    if (cost < least) std::tie(best, least) = std::pair(next, cost);
  }
  return best;
}

}  // namespace

std::optional<Proposal> search_beside(const Pool& pool, const Aim& aim, const Shared& offer) {
  const Indices scouts = pool.samples_of({Role::scouts});
  const Indices hits = pick(scouts, nonzero(pick(aim.inside, scouts)));
  Matrix known(0, pool.dim());
  if (hits.empty() || pool.dim() < 3) return {};
  // Until the tail is reached, the aim's depth may be that of an atom at the origin.
  const double depth = aim.reached ? aim.depth : std::max(aim.depth, kBlindDepth);
  const double width = std::clamp(kWidth * depth, kWidth, kWidest);
  const auto search = [&] { return Proposal(Frame(known), {widened(Frame(known), 1, width)}); };
  const bool rare = real(hits.size()) < kCommon * real(scouts.size());
  if (pool.distinct_losses() <= 2 && rare) return search();
  const auto* subspace = dynamic_cast<const Subspace*>(offer.get());
  if (subspace == nullptr || pool.stages() < kEarliestStage) return {};

  // A direction that little of the tail lies along may be a glimpse of a wall.
  const Matrix& directions = subspace->frame().directions();
  if (directions.rows() == 0) return {};
  const Selection tail = pool.thin(multiplied(aim.inside, pool.weights()), kPoints);
  const Eigenpairs pairs = eigenpairs(second_moments(directions.times(tail.z), tail.weights));
  const Indices own =
      where(pairs.values.size(), [&](std::size_t k) { return pairs.values[k] > kAlong; });
  known = select_rows(pairs.vectors, own).times(directions);
  const double inside = sum(pick(pairs.values, own));
  // A small region stands out only if the rest of the tail is not far out in every direction.
  const double room = real(pool.dim() - known.rows());
  if (room < 2 || dot(tail.z.column_squares(), tail.weights) - inside > kCalm * room) return {};
  // If very many hits fell short, their width alone is the cause.
  const double loose =
      sum(mapped(known.times(pool.z().select_columns(hits)).column_squares(),
                 [&](double along) { return std::sqrt(along) < std::sqrt(inside) - kShort; }));
  if (loose == 0 || loose >= kMostLoose * real(scouts.size())) return {};
  return search();
}

// The mean of the hits has an error of about dim / hits, and blends several regions into one. A
// separating plane's error falls much faster.
std::vector<Direction> find_walls(const Pool& pool, const Aim& aim, const Poll& poll) {
  const Indices samples = pool.samples_of({Role::search});
  Values labels = pick(aim.inside, samples);
  // If most hit, the known tail has leaked in through errors in its directions. A region that
  // matters beside it has the farthest losses.
  const auto past = [&aim](double loss) { return std::abs(loss / 2 - aim.level / 2); };
  const Values excess = multiplied(mapped(pick(pool.losses(), samples), past), labels);
  const bool leaking = sum(labels) > kLeaking * real(labels.size()) && enabled("leaks");
  const double bar = leaking ? quantile_of(excess, kLeaked) : 0;
  for (std::size_t i = 0; i < labels.size(); ++i) labels[i] *= real(excess[i] >= bar);
  if (std::min(sum(labels), real(labels.size()) - sum(labels)) < kLeastHits) return {};
  const Matrix z = pool.z().select_columns(samples);
  const double width = std::sqrt(sum(z.column_squares()) / real(z.rows() * z.columns()));
  const Union found = fit_union(mapped(z, [width](double x) { return x / width; }), labels, poll);

  std::vector<Direction> walls;
  for (std::size_t k = 0; k < found.planes.rows(); ++k) {
    const Values unit = unit_vector({found.planes[k], found.planes[k] + z.rows()});
    const Indices own = where(labels.size(), [&](std::size_t i) {
      return labels[i] * found.odds[k][i] > std::max(found.total[i] / 2, kLeastOdds);
    });
    if (real(own.size()) < std::max(kLeastHits, kLeastOwnHits * sum(labels))) continue;
    // A wall stands where its hits begin, which serves a corner too.
    const double distance = quantile_of(pick(z.combine_rows(unit.data()), own), kFoot);
    const double scarcity = real(unit.size() * found.planes.rows()) / real(own.size());
    if (distance > 1 && square(distance) < square(std::max(aim.depth, kBlindDepth)) + kIdle)
      walls.push_back({unit, kError * std::pow(scarcity, kErrorPower), distance});
  }
  return walls;
}

}  // namespace tailshift
