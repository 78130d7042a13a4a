#include "credit/vicinity.hpp"

#include <set>
#include <utility>

namespace tailshift {

LocalFit::LocalFit(const KernelMoments& moments) {
  // The inverse is a sum over orthogonal polynomials, of which the higher may be left out.
  const auto product = [&moments](const Triple& x, const Triple& y) {
    double total = 0;
    for (std::size_t i = 0; i < 9; ++i) total += x[i / 3] * y[i % 3] * moments[i / 3 + i % 3];
    return total;
  };
  std::array<Triple, 3> basis{{{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}};
  for (std::size_t k = 0; k < 3 && moments[0] > 0; ++k) {
    const double length = product(basis[k], basis[k]);
    // An even spread of losses gives 0.2 and 0.046 for the first ratio, and 0 and 0.9 for the
    // second.
    if (k > 0 && !(length > 0.005 * moments[0] && square(basis[k][0]) * moments[0] < 4 * length))
      break;
    for (std::size_t i = 0; i < 9; ++i)
      inverse_[i / 3][i % 3] += basis[k][i / 3] * basis[k][i % 3] / length;
    for (std::size_t later = k + 1; later < 3; ++later) {
      const double along = product(basis[later], basis[k]) / length;
      for (std::size_t i = 0; i < 3; ++i) basis[later][i] -= along * basis[k][i];
    }
  }
}

Triple LocalFit::solve(const Triple& sums) const {
  Triple found{};
  for (std::size_t i = 0; i < 9; ++i) found[i / 3] += inverse_[i / 3][i % 3] * sums[i % 3];
  return found;
}

Vicinity::Vicinity(const Estimates& estimates, double alpha)
    : sign(sign_of(own_side(alpha))),
      probability(std::min(alpha, 1 - alpha)),
      quantile(estimates.quantile(alpha)),
      shortfall(estimates.expected_shortfall(alpha, quantile)) {
  const Estimator side = own_side(alpha);
  const double mass = probability * estimates.count();
  const Tail tail = estimates.tail(side, quantile.value);
  at = tail.at;
  tail_error = tail.including_error;
  centre = at.low + (at.high - at.low) / 2;
  atom_share = at.weight > 0 ? (mass - tail.beyond) / at.weight : 0;

  // The kernel spans the quantiles whose tails hold `ratio` times more and less. It narrows at the
  // rate that is best for a local parabola (Fan and Gijbels, 1996).
  const double seen = std::max(estimates.health(side, at.mean, true).effective_size, 1.0);
  const double ratio = std::exp(std::min(0.35 * std::pow(1e4 / seen, 1.0 / 9), 0.9));
  const Accumulator& pooled = estimates.tally().pooled();
  const Cell inner = pooled.locate(side, ratio * mass).value_or(at);
  const Cell outer = pooled.locate(side, mass / ratio).value_or(at);
  half_width = std::abs(outer.mean / 2 - inner.mean / 2);

  const WeightedSample& head = estimates.tally().head();
  double at_atom = 0;
  double ties = 0;
  constexpr std::size_t kFineLattice = 20;
  std::set<double> atoms;  // within the kernel, counted up to kFineLattice
  for (std::size_t i = 0; i < head.values().size(); ++i) {
    const double distance = head.values()[i] - centre;
    double term = head.weights()[i] / real(head.values().size());
    if (head.values()[i] >= at.low && head.values()[i] <= at.high) {
      at_atom += term;
      ties += 1;
    }
    if (!(std::abs(distance) < half_width)) continue;
    if (atoms.size() < kFineLattice) atoms.insert(head.values()[i]);
    const double u = distance / half_width;
    term *= 1 - square(u);
    for (double& moment : stored) moment += std::exchange(term, term * u);
  }
  // An atom is taken alone if it fills much of the kernel, or if the run can tell it from the next.
  // Among many atoms, neighbours are alike, so there the quantile must surely be at this one.
  const bool coarse = atoms.size() < kFineLattice;
  const bool resolved = coarse ? at.weight > 2 * tail_error * mass : quantile.low == quantile.high;
  const bool stands_out = at_atom > 0.15 * stored[0] || (at.low == at.high && resolved);
  if (half_width == 0 || (ties > 2 && stands_out)) {
    half_width = 0;
    stored = {at.weight / estimates.count()};
  }

  // A small atom inside the interval may be made of other defaults than those at its ends.
  if (!coarse) atoms.clear();
  if (coarse || half_width == 0) atoms.insert({quantile.low, quantile.high});
  for (const double loss : atoms) {
    const bool own = half_width == 0 && loss >= at.low && loss <= at.high;
    const bool possible = std::isfinite(loss) && loss >= quantile.low && loss <= quantile.high;
    if (possible && !own) rivals.push_back(loss);
  }
}

Vicinity::Vicinity(const Vicinity& level, const Estimates& estimates, double loss)
    : Vicinity(level) {
  quantile.value = loss;
  half_width = 0;
  at = estimates.tail(sign > 0 ? Estimator::right : Estimator::left, loss).at;
  centre = at.low + (at.high - at.low) / 2;
  stored = {at.weight / estimates.count()};
}

Window Vicinity::window(double scale, double expected_loss) const {
  const double sharpness = half_width == 0 ? 1e25 : std::min(1 / (half_width * scale), 1e25);
  return {static_cast<float>(sign),
          static_cast<float>(0.500001 * (at.high - at.low) * scale),
          static_cast<float>(atom_share),
          static_cast<float>(sharpness),
          static_cast<float>(std::min(std::abs(centre - expected_loss) / 2 * scale, 1e25)),
          static_cast<float>(probability)};
}

double Vicinity::share(double loss) const {
  return loss >= at.low && loss <= at.high ? atom_share : real(sign * (loss - centre) > 0);
}

}  // namespace tailshift
