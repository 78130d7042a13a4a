#include "tuning/aim.hpp"

namespace tailshift {
namespace {

using namespace constants::aim;

/// The pool in order from one end of the losses. A rank counts samples from that end.
struct Ranking {
  Ranking(const Pool& pool, double side, Indices in_order)
      : sign(side),
        order(std::move(in_order)),
        keys(scaled(pick(pool.losses(), order), -sign)),
        weights(pick(pool.weights(), order)) {
    double squares = 0;
    for (const double weight : weights) {
      probability.push_back(probability.back() + weight);
      squares += square(weight);
      size.push_back(squares > 0 ? square(probability.back()) / squares : 0);
    }
  }

  /// The key of the sample at which the tail's probability passes p.
  double key_at(double p) const {
    return keys[std::min(count_up_to(probability, p), keys.size()) - 1];
  }
  /// The first rank from `rank` on that has this effective size, and splits no tie.
  std::size_t reaching(std::size_t rank, double enough) const {
    while (rank < keys.size() && (rank == 0 || size[rank] < enough)) ++rank;
    return count_up_to(keys, keys[rank - 1]);
  }

  /// Weights over the pool for ranks [first, last), which add up to 1. No one sample takes much.
  /// With `by_excess` they go by the samples' parts of the mean excess over the next rank.
  Values between(std::size_t first, std::size_t last, bool by_excess = false) const {
    Values part(weights.data() + first, weights.data() + last);
    for (std::size_t i = 0; by_excess && i < part.size(); ++i) {
      part[i] *= (keys[last] / 2 - keys[first + i] / 2) / (keys[last] / 2 - keys[0] / 2);
    }
    const double cap = sum(part) / std::sqrt(real(part.size()));
    Values found(keys.size());
    for (std::size_t i = 0; cap > 1e-300 && i < part.size(); ++i)
      found[order[first + i]] = std::min(part[i], cap);
    return normalized(found);
  }

  double sign;
  Indices order;
  Values keys;  ///< minus the signed loss, increasing
  Values weights;
  Values probability{0};  ///< of the first so many ranks
  Values size{0};         ///< likewise, their effective number
};

/// Aims at the first `wanted` ranks, or at more on the way there. Their probability is about
/// `goal`. `say` is the weight of this tail among the others.
void aim_at(const Pool& pool, const Ranking& ranks, std::size_t wanted, double goal, double enough,
            double say, Aim& aim) {
  const std::size_t seen = ranks.reaching(wanted, enough);
  const double level = -ranks.sign * ranks.keys[seen - 1];
  const double p = ranks.probability[seen];
  const double depth = std::sqrt(-2 * std::log(std::clamp(p, 1e-300, 1.0)));
  if (depth >= aim.depth) std::tie(aim.depth, aim.level) = std::pair(depth, level);
  const auto add = [&](double share, const Values& part) {
    add_scaled(share, part, aim.sides[ranks.sign > 0]);
  };

  // An atom or a flat stretch can hold most of that weight. What lies past it matters no less,
  // unless the quantile may yet prove to lie before it.
  const std::size_t past = count_below(ranks.keys, ranks.keys[seen - 1]);
  const bool flat =
      ranks.probability[past] < p / 2 && ranks.probability[past] > 0 && p > kBandRatio * goal;
  const Values tail = ranks.between(0, flat ? past : seen);
  for (std::size_t rank = 0; rank < (flat ? past : seen); ++rank) aim.inside[ranks.order[rank]] = 1;
  const Selection typical = pool.thin(tail, kTypicalPoints);
  const Values losses = pick(pool.losses(), pool.thin(tail, kTypicalLosses).samples);
  aim.tails.push_back({ranks.sign, level, goal > 0 ? goal : p, losses, typical.z,
                       pick(pool.losses(), typical.samples)});
  if (flat && enabled("past atoms"))
    add(say * (seen == wanted ? kPastAtom : kPastAtomOnTheWay), tail);

  // The shape of a tail takes more samples to learn than its place.
  const std::size_t support = ranks.reaching(seen, kSupportSize * enough);
  if (enabled("nearer tail") && support > seen && ranks.probability[support] < 0.5) {
    add(say * (1 - ranks.size[seen] / (kSupportSize * enough)), ranks.between(0, support));
  }
  add(seen == wanted ? say * kTail : 1, ranks.between(0, seen));
  if (seen != wanted) {
    aim.reached = false;
    return add(std::min(1.0, ranks.size[wanted] / enough), ranks.between(0, wanted));
  }
  // Under stratification the variance comes from near the boundary, on both sides of it.
  const Values band = ranks.between(count_below(ranks.keys, ranks.key_at(p / kBandRatio)),
                                    count_up_to(ranks.keys, ranks.key_at(p * kBandRatio)));
  if (enabled("band")) add(say * kBand, band);
  add_scaled(say, band, aim.boundary);
  // A rare region of very large losses can hold much of the shortfall.
  if (enabled("excess")) add(say * kExcess, ranks.between(0, past, true));
}

}  // namespace

Aim::Aim(const Pool& pool, const Settings& settings, double enough)
    : sides{Values(pool.size()), Values(pool.size())}, boundary(pool.size()), inside(pool.size()) {
  const Ranking left(pool, -1, order_by(pool.losses()));
  const Ranking right(pool, 1, {left.order.rbegin(), left.order.rend()});
  // The quantiles' relative errors come out alike if each level's weight goes with the square of
  // the relative change of its quantile across the band.
  const Values says = mapped(settings.levels, [&](double alpha) {
    const Ranking& own = alpha < 0.5 ? left : right;
    const double p = std::min(alpha, 1 - alpha);
    const double outer = own.key_at(p / kBandRatio);
    const bool seen = own.size[count_up_to(own.keys, outer)] >= enough && enabled("level weights");
    return seen ? square((own.key_at(p * kBandRatio) - outer) / own.key_at(p)) : 0;
  });
  const bool known = all_finite(says) && std::count(says.begin(), says.end(), 0.0) == 0;
  for (std::size_t k = 0; k < says.size(); ++k) {
    const Ranking& own = settings.levels[k] < 0.5 ? left : right;
    const double p = std::min(settings.levels[k], 1 - settings.levels[k]);
    const double say = known ? std::max(says[k] / says[largest(says)], 1 / kMostFavoured) : 1;
    aim_at(pool, own, count_up_to(own.keys, own.key_at(p)), p, enough, say, *this);
  }
  if (settings.threshold) {
    // A likely event is estimated through its complement.
    const std::size_t above = count_below(right.keys, -*settings.threshold);
    const bool likely = right.probability[above] > right.probability.back() / 2;
    const std::size_t wanted = likely ? pool.size() - above : above;
    const Ranking& own = likely ? left : right;
    aim_at(pool, own, wanted, own.probability[wanted], enough, 1, *this);
    tails.back().threshold = true;
  }
  weights = plus(sides[0], 1, sides[1]);
  if (settings.wants_mean()) {
    // The best proposal for E[loss - median] is in proportion to |loss - median|.
    level = -right.key_at(right.probability.back() / 2);
    depth = constants::explore::kBlindDepth;
    const auto distance = [this](double loss) { return std::abs(loss / 2 - level / 2); };
    weights = multiplied(mapped(pool.losses(), distance), pool.weights());
  }
  weights = all_finite(weights) ? normalized(weights) : Values(pool.size());
}

}  // namespace tailshift
