#include "tailshift/numeric/piecewise.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "numeric/values.hpp"

namespace tailshift {
namespace {

constexpr double kGuided = 8;       // the guide covers [-8, 8], and its end cells take the rest
constexpr double kLargest = 1e300;  // leaves room to add values up

/// Estrin's scheme, whose products do not wait for one another.
double evaluate(const std::array<double, 9>& c, double t) {
  const double t2 = t * t;
  const double t4 = t2 * t2;
  const double low = c[1] + c[2] * t + (c[3] + c[4] * t) * t2;
  const double high = c[5] + c[6] * t + (c[7] + c[8] * t) * t2;
  return c[0] + t * (low + high * t4);
}

}  // namespace

Piecewise::Piecewise(std::vector<double> edges, std::vector<Curve> curves, std::size_t curves_below,
                     std::vector<double> steps, bool whole)
    : edges_(std::move(edges)),
      curves_(std::move(curves)),
      curves_below_(curves_below),
      steps_(std::move(steps)),
      whole_(whole),
      cells_per_unit_(static_cast<double>(std::min<std::size_t>(edges_.size(), 4096))) {
  const std::size_t pieces = curves_.size() + steps_.size();
  require(pieces > 0 && pieces < UINT32_MAX && edges_.size() == pieces + 1 &&
              curves_below_ <= curves_.size(),
          "a table's edges do not match its pieces");
  require(all_finite(edges_) && std::is_sorted(edges_.begin(), edges_.end()),
          "a table's edges must be finite and in order");
  guide_.resize(cell_of(kGuided) + 2);
  for (std::size_t i = 1; i < pieces; ++i) ++guide_[cell_of(edges_[i]) + 1];
  std::partial_sum(guide_.begin(), guide_.end(), guide_.begin());
}

inline std::size_t Piecewise::cell_of(double z) const {
  const double inside = std::min(kGuided, std::max(-kGuided, z));  // in this order, NaN goes too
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

void Piecewise::map(const std::vector<Column>& columns, const double* z, std::size_t rows,
                    double* x) {
  // A strip of one column at a time keeps its table in the first cache, and shares one call of exp.
  constexpr std::size_t kStrip = 128;
  std::array<double, kStrip> power{};
  std::array<double, kStrip> offset{};
  std::array<double, kStrip> scale{};
  const std::size_t stride = columns.size();
  for (std::size_t first = 0; first < rows; first += kStrip) {
    const std::size_t size = std::min(kStrip, rows - first);
    for (std::size_t j = 0; j < stride; ++j) {
      const Column& column = columns[j];
      const Piecewise& f = *column.function;
      const std::size_t steps = f.steps_.size();
      const bool single = f.edges_.size() == 2;
      for (std::size_t i = 0; i < size; ++i) {
        const double at =
            std::min(std::max(z[(first + i) * stride + j], f.edges_.front()), f.edges_.back());
        const std::size_t piece = single ? 0 : f.piece_of(at);
        if (piece - f.curves_below_ < steps) {  // the difference wraps around below the steps
          power[i] = scale[i] = 0;
          offset[i] = f.steps_[piece - f.curves_below_];
          continue;
        }
        const Curve& curve = f.curves_[piece - (piece < f.curves_below_ ? 0 : steps)];
        const double p = evaluate(curve.polynomial, (at - curve.centre) * curve.rate);
        power[i] = p;
        scale[i] = curve.scale;
        offset[i] = curve.scale == 0 ? curve.offset + p : curve.offset;
      }
      kernels().exp(power.data(), size);
      for (std::size_t i = 0; i < size; ++i) {
        double value = offset[i] + scale[i] * power[i];
        if (f.whole_) value = std::nearbyint(value);
        value = column.location + column.scale * value;
        x[(first + i) * stride + j] = std::min(std::max(value, -kLargest), kLargest);
      }
    }
  }
}

}  // namespace tailshift
