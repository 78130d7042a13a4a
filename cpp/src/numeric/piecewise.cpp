#include "tailshift/numeric/piecewise.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "numeric/values.hpp"

namespace tailshift {
namespace {

constexpr double kGuided = 8;  // the guide covers [-8, 8], and its end cells take the rest
constexpr std::size_t kStrip = 256;
constexpr double kLargest = 1e300;  // leaves room to add values up

/// In this form the compiler needs no branch. NaN becomes `low`.
double limited(double value, double low, double high) {
  const double raised = value > low ? value : low;
  return raised < high ? raised : high;
}

/// Estrin's scheme, whose products do not wait for one another.
double evaluate(const std::array<double, 9>& c, double t) {
  const double t2 = t * t;
  const double t4 = t2 * t2;
  const double low = c[1] + c[2] * t + (c[3] + c[4] * t) * t2;
  const double high = c[5] + c[6] * t + (c[7] + c[8] * t) * t2;
  return c[0] + t * (low + high * t4);
}

/// A closed form has a single curve, and then the loops are vectorized.
void map_by_curve(const Piecewise::Curve curve, double* values, std::size_t count) {
  for (std::size_t i = 0; i < count; ++i) {
    values[i] = evaluate(curve.polynomial, (values[i] - curve.centre) * curve.rate);
  }
  if (curve.scale != 0) kernels().exp(values, count);
  const double scale = curve.scale != 0 ? curve.scale : 1;
  for (std::size_t i = 0; i < count; ++i) values[i] = curve.offset + scale * values[i];
}

}  // namespace

Piecewise::Piecewise(std::vector<double> edges, std::vector<Curve> curves, std::size_t curves_below,
                     std::vector<double> steps, bool whole)
    : edges_(std::move(edges)),
      curves_(std::move(curves)),
      curves_below_(curves_below),
      steps_(std::move(steps)),
      whole_(whole) {
  const std::size_t pieces = curves_.size() + steps_.size();
  require(pieces > 0 && pieces < UINT32_MAX && edges_.size() == pieces + 1 &&
              curves_below_ <= curves_.size(),
          "a table's edges do not match its pieces");
  require(all_finite(edges_) && std::is_sorted(edges_.begin(), edges_.end()),
          "a table's edges must be finite and in order");
  // Four cells to a piece in the middle: few hold two edges, and the guide stays in the cache.
  const auto middle =
      std::count_if(edges_.begin(), edges_.end(), [](double z) { return std::abs(z) < 2; });
  cells_per_unit_ = std::clamp(static_cast<double>(middle), 16.0, 4096.0);
  guide_.resize(cell_of(kGuided) + 2);
  for (std::size_t i = 1; i < pieces; ++i) ++guide_[cell_of(edges_[i]) + 1];
  std::partial_sum(guide_.begin(), guide_.end(), guide_.begin());
}

inline std::size_t Piecewise::cell_of(double z) const {
  const double inside = limited(z, -kGuided, kGuided);
  return static_cast<std::size_t>(static_cast<int>((inside + kGuided) * cells_per_unit_));
}

inline std::size_t Piecewise::piece_of(double z) const {
  const std::size_t cell = cell_of(z);
  const std::size_t first = guide_[cell];
  const std::size_t last = guide_[cell + 1];
  const double* upper = edges_.data() + 1;
  if (last - first <= 1) return first + static_cast<std::size_t>(upper[first] < z);
  return static_cast<std::size_t>(std::lower_bound(upper + first, upper + last, z) - upper);
}

/// Each step is a short loop of its own, so that the processor overlaps many values.
void Piecewise::map_strip(double* values, std::size_t count) const {
  const double low = edges_.front();
  const double high = edges_.back();
  for (std::size_t i = 0; i < count; ++i) values[i] = limited(values[i], low, high);
  if (curves_.size() == 1 && steps_.empty() && !whole_) {
    map_by_curve(curves_[0], values, count);
    return;
  }
  std::array<std::uint32_t, kStrip> pieces{};
  for (std::size_t i = 0; i < count; ++i) {
    pieces[i] = static_cast<std::uint32_t>(piece_of(values[i]));
  }
  if (curves_.empty()) {
    for (std::size_t i = 0; i < count; ++i) values[i] = steps_[pieces[i]];
    return;
  }
  const std::size_t below = curves_below_;
  const std::size_t steps = steps_.size();
  const Curve* curves = curves_.data();
  std::array<double, kStrip> power;  // NOLINT(*-member-init): the loop fills it
  std::array<double, kStrip> scale;  // NOLINT(*-member-init): the loop fills it
  for (std::size_t i = 0; i < count; ++i) {
    if (pieces[i] - below < steps) {  // the difference wraps around below the steps
      power[i] = scale[i] = 0;
      values[i] = steps_[pieces[i] - below];
      continue;
    }
    const Curve& curve = curves[pieces[i] - (pieces[i] < below ? 0 : steps)];
    const double p = evaluate(curve.polynomial, (values[i] - curve.centre) * curve.rate);
    power[i] = p;
    scale[i] = curve.scale;
    values[i] = curve.scale == 0 ? curve.offset + p : curve.offset;
  }
  kernels().exp(power.data(), count);
  for (std::size_t i = 0; i < count; ++i) values[i] += scale[i] * power[i];
  for (std::size_t i = 0; i < count && whole_; ++i) values[i] = std::nearbyint(values[i]);
}

void Piecewise::map(const std::vector<Column>& columns, const double* z, std::size_t rows,
                    double* x) {
  // A strip of one column at a time keeps its table in the first cache.
  std::array<double, kStrip> values{};
  const std::size_t stride = columns.size();
  for (std::size_t first = 0; first < rows; first += kStrip) {
    const std::size_t count = std::min(kStrip, rows - first);
    for (std::size_t j = 0; j < stride; ++j) {
      for (std::size_t i = 0; i < count; ++i) values[i] = z[(first + i) * stride + j];
      columns[j].function->map_strip(values.data(), count);
      const double location = columns[j].location;
      const double scale = columns[j].scale;
      for (std::size_t i = 0; i < count; ++i) {
        values[i] = limited(location + scale * values[i], -kLargest, kLargest);
      }
      for (std::size_t i = 0; i < count; ++i) x[(first + i) * stride + j] = values[i];
    }
  }
}

}  // namespace tailshift
