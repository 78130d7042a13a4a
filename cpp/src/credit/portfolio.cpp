#include "tailshift/credit/portfolio.hpp"

#include "credit/draw.hpp"

namespace tailshift {
namespace {

/// The loss given the factors under a twist, averaged over some points.
struct LossMoments {
  double mean = 0;
  double variance = 0;
};

LossMoments twisted_moments(const CreditLayout& book, const Matrix& z, double twist, double unit) {
  const Tilt none;
  CreditDraw draw(book, none);
  draw.take(z);
  LossMoments total;
  Values p;
  for (std::size_t column = 0; column < z.columns(); column += kLanes) {
    draw.focus(static_cast<std::ptrdiff_t>(column));
    const std::size_t lanes = std::min(kLanes, z.columns() - column);
    for (std::size_t tile = 0; tile < book.tiles(); ++tile) {
      const float* probits = draw.probits(tile);
      p.assign(probits, probits + kLanes * book.groups_in(tile).count);
      kernels().normal_cdf(p.data(), p.size());
      for (std::size_t i = 0, slot = tile * kTile; i < book.slots_in(tile); ++i, ++slot) {
        const double loss = book.to_loss(book.mean_units[slot]) / unit;
        const double odds =
            twist == 0 ? 1 : std::exp(std::clamp(twist * loss, -kLargestLogOdds, kLargestLogOdds));
        const double* plain = &p[kLanes * book.group[slot]];
        double mean = 0;
        double variance = 0;
        for (std::size_t lane = 0; lane < lanes; ++lane) {
          const double raised = plain[lane] * odds;
          const double twisted = twist == 0 ? raised : raised / (1 - plain[lane] + raised);
          mean += twisted;
          variance += twisted * (1 - twisted);
        }
        // A random loss given default is not twisted, but the tail's scenarios do owe part of their
        // loss to it. Counting that part keeps the defaults from being pushed too far.
        const double spread = book.unit_variance[slot] / square(unit * book.units_per_loss);
        total.mean += (loss + twist * spread) * mean / real(z.columns());
        total.variance += (square(loss) * variance + spread * mean) / real(z.columns());
      }
    }
  }
  return total;
}

/// The mean loss given the factors, at each point.
Values mean_losses(const CreditLayout& book, const Matrix& z) {
  const Tilt none;
  CreditDraw draw(book, none);
  draw.take(z);
  Values means(z.columns() + kLanes);
  std::vector<float> tails(kLanes * kTile);
  for (std::size_t column = 0; column < z.columns(); column += kLanes) {
    draw.focus(static_cast<std::ptrdiff_t>(column));
    for (std::size_t tile = 0; tile < book.tiles(); ++tile) {
      credit_kernels().signed_tails(draw.probits(tile), kLanes * book.groups_in(tile).count,
                                    tails.data());
      for (std::size_t i = 0, slot = tile * kTile; i < book.slots_in(tile); ++i, ++slot) {
        const double loss = book.to_loss(book.mean_units[slot]);
        for (std::size_t lane = 0; lane < kLanes; ++lane) {
          const double tail = tails[kLanes * book.group[slot] + lane];
          means[column + lane] += loss * (tail < 0 ? 1 + tail : tail);
        }
      }
    }
  }
  means.resize(z.columns());
  return means;
}

}  // namespace

CreditPortfolio::CreditPortfolio(const CreditBook& book)
    : layout_(std::make_shared<const CreditLayout>(book)) {}

std::size_t CreditPortfolio::dim() const {
  return layout_->factor_map.columns() + (layout_->log_mixing.empty() ? 0 : 1);
}

void CreditPortfolio::evaluate(const Scenarios& scenarios, const Tilt& tilt, double* loss,
                               double* log_weight) const {
  CreditDraw draw(*layout_, tilt);
  draw.take(scenarios.z);
  const std::uint64_t first = scenarios.first;
  for (std::uint64_t sample = first; sample < first + scenarios.size(); ++sample) {
    const std::size_t lane = sample % kLanes;
    if (sample == first || lane == 0) {
      draw.focus(static_cast<std::ptrdiff_t>(sample - first) - static_cast<std::ptrdiff_t>(lane));
      draw.draw(scenarios.seed, sample - lane, false);
    }
    loss[sample - first] = draw.loss[lane];
    log_weight[sample - first] += draw.log_weight[lane];
  }
}

double CreditPortfolio::rare_loss(double size, double limit) const {
  return layout_->rare_loss(size, limit);
}

Matrix CreditPortfolio::riskiest_moves(double distance, std::size_t most) const {
  const Matrix& map = layout_->factor_map;
  // Each factor down and up, and last the origin.
  Matrix z(dim(), 2 * map.rows() + 1);
  for (std::size_t factor = 0; factor < map.rows(); ++factor) {
    const double length = std::max(norm(Values(map[factor], map[factor + 1])), 1e-150);
    for (std::size_t row = 0; row < map.columns(); ++row) {
      z[row][2 * factor] = -distance * map[factor][row] / length;
      z[row][2 * factor + 1] = distance * map[factor][row] / length;
    }
  }
  Values keys = mean_losses(*layout_, z);
  const double centre = keys.back();
  for (double& key : keys) key = -std::abs(key - centre);
  Matrix moves(0, dim());
  for (const std::size_t column : order_by(keys)) {
    if (moves.rows() == most || !(keys[column] < 0)) break;
    Values move = z.column(column);
    scale(move, 1 / distance);
    moves.append_row(move.data());
  }
  return moves;
}

double CreditPortfolio::twist_toward(const Matrix& z, double mean_loss) const {
  // Twisted draws cost several times as much. They repay that once the loss must lie this
  // many standard deviations from its mean given the factors.
  constexpr double kWorthwhile = 0.85;

  double unit = 0;
  for (std::size_t slot = 0; slot < layout_->slots(); ++slot) {
    unit = std::max(unit, layout_->rare_size(slot, 0, 1));  // no twist moves a certain outcome
  }
  if (unit == 0) return 0;
  const double goal = mean_loss / unit;
  const LossMoments plain = twisted_moments(*layout_, z, 0, unit);
  if (square(goal - plain.mean) <= square(kWorthwhile) * plain.variance) return 0;

  // Newton's method inside a shrinking bracket.
  double low = -kLargestLogOdds;
  double high = kLargestLogOdds;
  double twist = 0;
  LossMoments at = plain;
  for (int step = 0; step < 12 && square(goal - at.mean) > 0.01 * at.variance; ++step) {
    (at.mean < goal ? low : high) = twist;
    twist += std::clamp((goal - at.mean) / at.variance, -2 - std::abs(twist), 2 + std::abs(twist));
    if (!(twist > low && twist < high)) twist = (low + high) / 2;
    at = twisted_moments(*layout_, z, twist, unit);
  }
  return twist * (at.mean - plain.mean) > square(kWorthwhile) ? twist / unit : 0;
}

}  // namespace tailshift
