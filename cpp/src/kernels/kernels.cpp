// Compiled once per instruction set, with TAILSHIFT_TARGET naming its namespace.

#include "kernels/kernels.hpp"

#include "kernels/functions.hpp"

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

/// In one pass, the chain of two divisions and a root would be too long to overlap with the next.
void normal_quantiles(double* values, std::size_t count) {
  constexpr std::size_t kStrip = 64;
  alignas(64) double depths[kStrip];
  for (; count >= kStrip; count -= kStrip, values += kStrip) {
    for (std::size_t i = 0; i < kStrip; i += kWide) store(depths + i, tail_depth(load(values + i)));
    for (std::size_t i = 0; i < kStrip; i += kWide) {
      store(values + i, normal_quantile(load(values + i), load(depths + i)));
    }
  }
  apply<normal_quantile>(values, count);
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

// The compiler vectorizes these for each instruction set.
void add_scaled(double a, const double* x, double* y, std::size_t count) {
  for (std::size_t i = 0; i < count; ++i) y[i] += a * x[i];
}

void multiply(const double* x, double* y, std::size_t count) {
  for (std::size_t i = 0; i < count; ++i) y[i] *= x[i];
}

void add_picked(const double* table, const std::int32_t* which, const double* x,
                double* __restrict y, std::size_t count) {
  for (std::size_t i = 0; i < count; ++i) y[i] += table[which[i]] * x[i];
}

void split_uniforms(const double* starts, const double* stretches, std::size_t parts,
                    double* __restrict u, std::int32_t* __restrict which, std::size_t count) {
  for (std::size_t i = 0; i < count; ++i) which[i] = 0;
  for (std::size_t next = 1; next < parts; ++next) {
    for (std::size_t i = 0; i < count; ++i) which[i] += u[i] >= starts[next] ? 1 : 0;
  }
  for (std::size_t i = 0; i < count; ++i) {
    const double rest = (u[i] - starts[which[i]]) * stretches[which[i]];
    const double above = rest > 0x1p-53 ? rest : 0x1p-53;
    u[i] = above < 1 - 0x1p-53 ? above : 1 - 0x1p-53;
  }
}

/// y += the sum over k < terms of term(k, row k of x), added in that order.
template <class Term>
TAILSHIFT_INLINE void add_rows(Term term, std::size_t terms, const double* x, double* y,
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
          sums[p] = sums[p] + term(k, load(x + k * count + i + p * kWide));
        }
      }
      for (std::size_t p = 0; p < 4; ++p) store(y + i + p * kWide, sums[p]);
    }
    for (std::size_t k = first; k < last; ++k) {
      for (std::size_t j = i; j < count; ++j) y[j] += term(k, x[k * count + j]);
    }
  }
}

void add_combination(const double* a, std::size_t terms, const double* x, double* y,
                     std::size_t count) {
  add_rows([a](std::size_t k, auto value) { return a[k] * value; }, terms, x, y, count);
}

/// Four rows by two vectors stay in registers, so each load serves several products.
void add_product(const double* a, std::size_t rows, std::size_t terms, const double* x, double* y,
                 std::size_t count) {
  constexpr std::size_t kRows = 4;
  constexpr std::size_t kTerms = 64;  // a strip of so many rows of x stays in the first cache
  constexpr std::size_t kStrip = 2 * kWide;
  const std::size_t whole_rows = rows / kRows * kRows;
  alignas(64) double strip[kTerms * kStrip] = {};
  for (std::size_t first = 0; first < terms && whole_rows > 0; first += kTerms) {
    const std::size_t size = first + kTerms < terms ? kTerms : terms - first;
    for (std::size_t i = 0; i < count; i += kStrip) {
      const bool whole = i + kStrip <= count;
      const auto copy = [&](double* to, const double* from) {
        if (whole) {
          std::memcpy(to, from, sizeof(double) * kStrip);
        } else {
          std::memcpy(to, from, sizeof(double) * (count - i));
        }
      };
      for (std::size_t k = 0; k < size; ++k) copy(strip + k * kStrip, x + (first + k) * count + i);
      for (std::size_t row = 0; row < whole_rows; row += kRows) {
        alignas(64) double tile[kRows * kStrip] = {};
        for (std::size_t r = 0; r < kRows; ++r) copy(tile + r * kStrip, y + (row + r) * count + i);
        F64 sums[2 * kRows];
        for (std::size_t p = 0; p < 2 * kRows; ++p) sums[p] = load(tile + p * kWide);
        for (std::size_t k = 0; k < size; ++k) {
          for (std::size_t p = 0; p < 2 * kRows; ++p) {
            sums[p] = sums[p] +
                      a[(row + p / 2) * terms + first + k] * load(strip + (2 * k + p % 2) * kWide);
          }
        }
        for (std::size_t p = 0; p < 2 * kRows; ++p) store(tile + p * kWide, sums[p]);
        for (std::size_t r = 0; r < kRows; ++r) copy(y + (row + r) * count + i, tile + r * kStrip);
      }
    }
  }
  for (std::size_t row = whole_rows; row < rows; ++row)
    add_combination(a + row * terms, terms, x, y + row * count, count);
}

void add_distances(const double* a, const double* origin, std::size_t terms, const double* x,
                   double* y, std::size_t count) {
  add_rows(
      [=](std::size_t k, auto value) { return a[k] * ((value - origin[k]) * (value - origin[k])); },
      terms, x, y, count);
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

constexpr Kernels kTable = {TAILSHIFT_NAME,     normals,
                            normal_quantiles,   apply<normal_cdf>,
                            apply<exp<double>>, apply<log<double>>,
                            add_scaled,         add_combination,
                            add_product,        add_distances,
                            multiply,           add_picked,
                            split_uniforms,     dot};

}  // namespace
}  // namespace tailshift::TAILSHIFT_TARGET

namespace tailshift {
extern const Kernels TAILSHIFT_TABLE = TAILSHIFT_TARGET::kTable;
}
