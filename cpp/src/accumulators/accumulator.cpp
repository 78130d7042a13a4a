#include "tailshift/accumulators/accumulator.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <stdexcept>
#include <string>

#include "shortest.hpp"

namespace tailshift {
namespace {

using detail::bits_of;
using detail::Fixed;
using detail::kUnitBits;
using detail::Moments;
using detail::Natural;
using detail::shortest;

constexpr double infinity = std::numeric_limits<double>::infinity();

/// The least weight, in units from the estimator's own end, that includes the alpha quantile.
Natural units_to_reach(double alpha, bool from_right, const Natural& divisor) {
  if (!(alpha > 0 && alpha < 1)) {
    throw std::invalid_argument("alpha must be strictly between 0 and 1, not " + shortest(alpha));
  }
  // alpha = digits / 10^places
  const std::string text = shortest(alpha, std::chars_format::scientific);
  const std::size_t mark = text.find('e');
  std::uint64_t digits = 0;
  int places = -std::stoi(text.substr(mark + 1)) - 1;
  for (const char digit : text.substr(0, mark)) {
    if (digit == '.') continue;
    digits = 10 * digits + static_cast<std::uint64_t>(digit - '0');
    ++places;
  }
  // below = ceil(alpha * divisor) - 1
  Natural below = Natural(digits) * divisor;
  below -= Natural(1);
  for (int place = 0; place < places; ++place) below /= 10;
  // From the right the weight must exceed (1 - alpha) * divisor; from the left, exceed `below`.
  Natural passed = below;
  if (from_right) {
    passed = divisor;
    passed -= below;
    passed -= Natural(1);
  }
  Natural units = passed >> kUnitBits;
  units.add(1);
  return units;
}

}  // namespace

bool Accumulator::check(const double* values, const double* weights, std::size_t n) const {
  check_room(n);
  // Sign bits gather the verdict without a branch, so that these loops vectorize.
  const auto flag_not_finite = [](double x) {
    return (bits_of(x) & bits_of(infinity)) + (std::uint64_t{1} << 52U);
  };
  std::uint64_t bad = 0;
  std::uint64_t not_one = 0;
  for (std::size_t i = 0; weights == nullptr && i < n; ++i) bad |= flag_not_finite(values[i]);
  for (std::size_t i = 0; weights != nullptr && i < n; ++i) {
    bad |= flag_not_finite(values[i]) | flag_not_finite(weights[i]) | bits_of(weights[i] + 0.0);
    not_one |= bits_of(weights[i]) ^ bits_of(1.0);
  }
  for (std::size_t i = 0; bad >> 63U != 0 && i < n; ++i) {
    if (!std::isfinite(values[i])) {
      throw std::invalid_argument("values[" + std::to_string(i) + "] is " + shortest(values[i]) +
                                  ": values must be finite");
    }
    if (weights != nullptr && !(weights[i] >= 0 && weights[i] < infinity)) {
      throw std::invalid_argument("weights[" + std::to_string(i) + "] is " + shortest(weights[i]) +
                                  ": weights must be finite and not negative");
    }
  }
  return not_one == 0;
}

void Accumulator::check_room(std::uint64_t n) const {
  if (n > detail::kMaxCount - count_) {
    throw std::invalid_argument("an accumulator holds at most 2^44 samples");
  }
}

void Accumulator::record(std::uint64_t n, bool unweighted) {
  count_ += n;
  unweighted_ = unweighted_ && unweighted;
}

Natural Accumulator::divisor(Estimator estimator, std::optional<double> nu) const {
  if (count_ == 0) throw std::invalid_argument("the accumulator is empty: add samples first");
  if (nu && !(*nu > 0 && *nu < infinity)) {
    throw std::invalid_argument("nu(n) must be positive and finite, not " + shortest(*nu));
  }
  if (estimator != Estimator::self_normalized) {
    return Fixed(nu.value_or(static_cast<double>(count_))).units() * Natural(1, kUnitBits);
  }
  const Natural total = moments(-infinity, infinity).weight;
  if (total.is_zero()) throw std::invalid_argument("all weights are zero");
  return Fixed(nu.value_or(1)).units() * total;
}

double Accumulator::quantile(double alpha, Estimator estimator, std::optional<double> nu) const {
  const bool right = estimator == Estimator::right;
  if (const auto cell = crossing(right, units_to_reach(alpha, right, divisor(estimator, nu)))) {
    return cell->mean;
  }
  const std::string end = shortest(distribution(right ? -infinity : infinity, estimator, nu));
  const std::string fault =
      right ? "starts at " + end + ", so it has no finite quantile at the level "
            : "ends at " + end + ", so it never reaches the level ";
  const char* cure = estimator == Estimator::self_normalized
                         ? ". Use a smaller nu(n)."
                         : ". Use the other tail's estimator, or \"self_normalized\" if the "
                           "weights are not likelihood ratios.";
  throw std::invalid_argument("the estimated distribution function " + fault + shortest(alpha) +
                              cure);
}

double Accumulator::distribution(double y, Estimator estimator, std::optional<double> nu) const {
  if (std::isnan(y)) throw std::invalid_argument("y must be a number, not nan");
  const Natural whole = divisor(estimator, nu);
  const Natural one(1, kUnitBits);
  if (estimator != Estimator::right) return (moments(-infinity, y).weight * one).over(whole);
  const Natural above = moments(std::nextafter(y, infinity), infinity).weight * one;
  Natural difference = std::max(whole, above);
  difference -= std::min(whole, above);
  return whole < above ? -difference.over(whole) : difference.over(whole);
}

std::optional<Cell> Accumulator::locate(Estimator side, double mass) const {
  if (side == Estimator::self_normalized) throw std::invalid_argument("side must be right or left");
  if (std::isnan(mass)) throw std::invalid_argument("mass must be a number, not nan");
  if (mass < 0 || mass == infinity) return std::nullopt;
  Natural units = Fixed(mass).units();
  if (side == Estimator::right) units.add(1);
  return units.is_zero() ? std::nullopt : crossing(side == Estimator::right, units);
}

double Accumulator::event_variance(double alpha, Estimator estimator) const {
  const bool right = estimator == Estimator::right;
  const Natural whole = divisor(estimator, {});
  const Natural total = whole >> kUnitBits;
  const Natural units = units_to_reach(alpha, right, whole);
  const auto cell = crossing(right, units);
  const auto up_to = [&](double y) { return right ? moments(y, infinity) : moments(-infinity, y); };

  // At a gap, the event either includes the atom at the plain quantile or stops just short of it.
  // The wrong choice is empty, or full of large weights, so take the one nearer the nominal mass.
  Moments event = cell ? up_to(cell->mean) : moments(-infinity, infinity);
  if (event.weight.is_zero()) return 0;
  if (cell) {
    const Moments shorter = up_to(std::nextafter(cell->mean, right ? infinity : -infinity));
    Natural excess = event.weight;
    excess -= units;
    Natural shortfall = units;
    shortfall -= shorter.weight;
    if (!shorter.weight.is_zero() && shortfall < excess) event = shorter;
  }
  // Scaling the event to its nominal mass gives alpha (1 - alpha) for unweighted samples.
  const double mass = !cell ? event.weight.over(total) : right ? 1 - alpha : alpha;
  const double typical_weight = (event.square * Natural(count_)).over(event.weight * total);
  return std::max(0.0, mass * (typical_weight - mass));
}

double Accumulator::weight_variance() const {
  const Natural total = divisor(Estimator::self_normalized, {}) >> kUnitBits;
  const Natural squares = moments(-infinity, infinity).square * Natural(count_);
  return std::max(0.0, squares.over(total * total) - 1);
}

}  // namespace tailshift
