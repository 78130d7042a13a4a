#include "proposal/windows.hpp"

#include <array>

namespace tailshift {
namespace {

Values shares_of(const std::vector<Stretch>& windows) {
  Values shares;
  for (const Stretch& window : windows) shares.push_back(window.share);
  return shares;
}

}  // namespace

RunningSums::RunningSums(const Matrix& z) : sums_(Matrix::unset(2 * z.rows() + 2, z.columns())) {
  const std::size_t count = z.columns();
  std::fill_n(sums_[0], 2 * count, 0.0);
  for (std::size_t row = 0; row < z.rows(); ++row) {
    const double* values = z[row];
    const double* before = sums_[2 * row];
    double* after = sums_[2 * row + 2];
    for (std::size_t i = 0; i < count; ++i) after[i] = before[i] + values[i];
    for (std::size_t i = 0; i < count; ++i)
      after[count + i] = before[count + i] + square(values[i]);
  }
}

Values RunningSums::ratio(const Stretch& window) const {
  // A ratio this large belongs to a point of no probability, and sums of them do not overflow.
  constexpr double kLargestLog = 650;
  const auto [first, last, shift, scale, share] = window;
  const double precision = 1 / square(scale);
  const double each = square(shift) * precision / 2 + log_of(scale);
  Values logs(sums_.columns(), log_of(share) - real(last - first) * each);
  const std::array<double, 2> added{shift * precision, (1 - precision) / 2};
  const std::array<double, 2> taken{-added[0], -added[1]};
  kernels().add_combination(added.data(), 2, sums_[2 * last], logs.data(), logs.size());
  kernels().add_combination(taken.data(), 2, sums_[2 * first], logs.data(), logs.size());
  for (double& value : logs) value = std::min(value, kLargestLog);
  return exp_of(std::move(logs));
}

std::pair<double, double> RunningSums::totals(const Stretch& window, const Values& weights) const {
  const auto through = [&](std::size_t row) {
    return kernels().dot(sums_[row], weights.data(), weights.size());
  };
  return {through(2 * window.last) - through(2 * window.first),
          through(2 * window.last + 1) - through(2 * window.first + 1)};
}

Windows::Windows(std::size_t dim, std::vector<Stretch> windows)
    : dim_(dim), windows_(std::move(windows)), lottery_(shares_of(windows_)) {
  for (const auto& [first, last, shift, scale, share] : windows_) {
    require(first < last && last <= dim && scale > 0 && share > 0 && all_finite({shift, scale}),
            "a window is out of range");
  }
}

Values Windows::draw(Matrix uniforms, Matrix& z) const {
  for (std::size_t i = 0; i < z.columns(); ++i) {
    const Stretch& window = windows_[lottery_.draw(uniforms[0][i])];
    for (std::size_t row = window.first; row < window.last; ++row) {
      z[row][i] = window.shift + window.scale * z[row][i];
    }
  }
  return log_ratio(z);
}

Values Windows::log_ratio(const Matrix& z) const {
  const RunningSums sums(z);
  Values ratios(z.columns(), 1e-300);
  for (const Stretch& window : windows_) add_scaled(1, sums.ratio(window), ratios);
  return log_of(std::move(ratios));
}

Values Windows::mean() const {
  Values total(dim_);
  for (const auto& [first, last, shift, scale, share] : windows_) {
    for (std::size_t row = first; row < last; ++row) total[row] += share * shift;
  }
  return total;
}

void Windows::save(ByteWriter& out) const {
  save_kind(out, Kind::windows);
  out.u64(windows_.size());
  for (const auto& [first, last, shift, scale, share] : windows_) {
    out.u64(first);
    out.u64(last);
    for (const double field : {shift, scale, share}) out.f64(field);
  }
}

Shared Windows::load(ByteReader& in, std::size_t dim) {
  std::vector<Stretch> windows(in.length(40));
  for (Stretch& window : windows) window = {in.u64(), in.u64(), in.f64(), in.f64(), in.f64()};
  return std::make_shared<Windows>(dim, std::move(windows));
}

}  // namespace tailshift
