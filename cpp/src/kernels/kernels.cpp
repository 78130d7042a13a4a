// Compiled once per instruction set, with TAILSHIFT_TARGET naming its namespace.

#include "kernels/kernels.hpp"

#include "kernels/credit.hpp"
#include "kernels/functions.hpp"
#include "kernels/recovery.hpp"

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

void normals(std::uint64_t seed, std::uint64_t first, std::size_t count, std::uint32_t pair,
             double* even, double* odd) {
  for (std::size_t i = 0; i < count; i += kWide) {
    const RandomWords words =
        random_words(seed, Stream::normals, lane_numbers<std::uint64_t>() + (first + i),
                     splat(std::uint64_t{pair}));
    const F64 x = to_uniform(words.first);
    const F64 y = to_uniform(words.second);
    if (i + kWide <= count) {
      store(even + i, x);
      store(odd + i, y);
      continue;
    }
    for (std::size_t j = i; j < count; ++j) {
      even[j] = x[j - i];
      odd[j] = y[j - i];
    }
  }
  apply<normal_quantile>(even, count);
  apply<normal_quantile>(odd, count);
}

void add_scaled(double a, const double* x, double* y, std::size_t count) {
  std::size_t i = 0;
  for (; i + kWide <= count; i += kWide) store(y + i, load(y + i) + a * load(x + i));
  for (; i < count; ++i) y[i] += a * x[i];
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
                            dot,
                            probits,
                            draw_defaults,
                            draw_twisted_defaults,
                            add_defaults,
                            draw_recoveries};

}  // namespace
}  // namespace tailshift::TAILSHIFT_TARGET

namespace tailshift {
extern const Kernels TAILSHIFT_TABLE = TAILSHIFT_TARGET::kTable;
}
