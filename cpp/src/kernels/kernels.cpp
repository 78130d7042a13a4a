// Compiled once per instruction set, with TAILSHIFT_TARGET naming its namespace.

#include "kernels/kernels.hpp"

#include "kernels/credit.hpp"
#include "kernels/functions.hpp"
#include "kernels/recovery.hpp"
#include "kernels/twist.hpp"

namespace tailshift::TAILSHIFT_TARGET {
namespace {

template <F64 (*Function)(F64)>
void apply(double* values, std::size_t count) {
  std::size_t i = 0;
  for (; i + kWide <= count; i += kWide) store(values + i, Function(load(values + i)));
  if (i == count) return;
  F64 rest = splat(0.5);
  for (std::size_t j = i; j < count; ++j) rest[j - i] = values[j];
  rest = Function(rest);
  for (std::size_t j = i; j < count; ++j) values[j] = rest[j - i];
}

/// Box and Muller's transform, in short passes that the processor can overlap.
void normals(std::uint64_t seed, std::uint64_t first, std::size_t count, std::uint32_t pair,
             double* even, double* odd) {
  constexpr std::size_t kStrip = 128;
  alignas(64) double radii[kStrip];
  alignas(64) double others[kStrip];
  alignas(64) std::uint64_t bearings[kStrip];
  for (std::size_t done = 0; done < count; done += kStrip) {
    const std::size_t size = count - done < kStrip ? count - done : kStrip;
    for (std::size_t i = 0; i < size; i += 4 * kWide) {
      const U64 samples = lane_numbers<std::uint64_t>() + (first + done + i);
      const auto words = random_words<4>(
          seed, Stream::normals, [&](std::size_t k) { return samples + std::uint64_t{k * kWide}; },
          [pair](std::size_t) { return splat(std::uint64_t{pair}); });
      for (std::size_t k = 0; k < 4; ++k) {
        store(radii + i + k * kWide, to_uniform(words.first[k]));
        store(bearings + i + k * kWide, words.second[k]);
      }
    }
    for (std::size_t i = 0; i < size; i += kWide) store(radii + i, log<double>(load(radii + i)));
    for (std::size_t i = 0; i < size; i += kWide) {
      const F64 radius = sqrt(load(radii + i) * -2.0);
      F64 cosine{};
      F64 sine{};
      random_bearing(load(bearings + i), cosine, sine);
      store(radii + i, radius * cosine);
      store(others + i, radius * sine);
    }
    std::memcpy(even + done, radii, size * sizeof(double));
    std::memcpy(odd + done, others, size * sizeof(double));
  }
}

// The compiler vectorizes these three for each instruction set.
void add_scaled(double a, const double* x, double* y, std::size_t count) {
  for (std::size_t i = 0; i < count; ++i) y[i] += a * x[i];
}

void add_squares(double a, const double* x, double origin, double* y, std::size_t count) {
  for (std::size_t i = 0; i < count; ++i) y[i] += a * ((x[i] - origin) * (x[i] - origin));
}

void multiply(const double* x, double* y, std::size_t count) {
  for (std::size_t i = 0; i < count; ++i) y[i] *= x[i];
}

void add_combination(const double* a, std::size_t terms, const double* x, double* y,
                     std::size_t count) {
  // More rows at a time would be more streams than the prefetcher follows.
  constexpr std::size_t kRows = 8;
  for (std::size_t first = 0; first < terms; first += kRows) {
    const std::size_t last = first + kRows < terms ? first + kRows : terms;
    std::size_t i = 0;
    for (; i + 4 * kWide <= count; i += 4 * kWide) {
      F64 sums[4];
      for (std::size_t p = 0; p < 4; ++p) sums[p] = load(y + i + p * kWide);
      for (std::size_t k = first; k < last; ++k) {
        for (std::size_t p = 0; p < 4; ++p) {
          sums[p] = sums[p] + a[k] * load(x + k * count + i + p * kWide);
        }
      }
      for (std::size_t p = 0; p < 4; ++p) store(y + i + p * kWide, sums[p]);
    }
    for (std::size_t k = first; k < last; ++k) {
      add_scaled(a[k], x + k * count + i, y + i, count - i);
    }
  }
}

/// Sixteen partial sums whatever the vector width, so that the rounding is the same.
double dot(const double* x, const double* y, std::size_t count) {
  F64 partial[16 / kWide] = {};
  std::size_t i = 0;
  for (; i + 16 <= count; i += 16) {
    for (std::size_t p = 0; p < 16 / kWide; ++p) {
      partial[p] = partial[p] + load(x + i + p * kWide) * load(y + i + p * kWide);
    }
  }
  double sum = 0;
  for (std::size_t j = 0; j < 16; ++j) sum += partial[j / kWide][j % kWide];
  for (; i < count; ++i) sum += x[i] * y[i];
  return sum;
}

constexpr Kernels kTable = {TAILSHIFT_NAME,
                            normals,
                            apply<normal_quantile>,
                            apply<normal_cdf>,
                            apply<exp<double>>,
                            apply<log<double>>,
                            add_scaled,
                            add_combination,
                            add_squares,
                            multiply,
                            dot,
                            probits,
                            draw_defaults,
                            sum_defaults,
                            draw_twisted_defaults,
                            add_defaults,
                            draw_recoveries,
                            add_recoveries};

}  // namespace
}  // namespace tailshift::TAILSHIFT_TARGET

namespace tailshift {
extern const Kernels TAILSHIFT_TABLE = TAILSHIFT_TARGET::kTable;
}
