#pragma once

// Plain data and function pointers only: this header is compiled under every instruction set.

#include <cstddef>
#include <cstdint>

namespace tailshift {

/// The hot loops. Every instruction set gives the same bits.
struct Kernels {
  const char* name;

  /// Standard normals of two coordinates for samples [first, first + count).
  void (*normals)(std::uint64_t seed, std::uint64_t first, std::size_t count, std::uint32_t pair,
                  double* even, double* odd);
  // In place.
  void (*normal_quantile)(double* values, std::size_t count);
  void (*normal_cdf)(double* values, std::size_t count);
  void (*exp)(double* values, std::size_t count);
  void (*log)(double* values, std::size_t count);
  /// y += a x
  void (*add_scaled)(double a, const double* x, double* y, std::size_t count);
  /// y += sum over k < terms of a[k] * x[k * count ...], added in that order
  void (*add_combination)(const double* a, std::size_t terms, const double* x, double* y,
                          std::size_t count);
  /// add_combination for each of `rows` rows of a and of y, to the same bits
  void (*add_product)(const double* a, std::size_t rows, std::size_t terms, const double* x,
                      double* y, std::size_t count);
  /// As add_combination, of a[k] * (x[k * count ...] - origin[k])^2
  void (*add_distances)(const double* a, const double* origin, std::size_t terms, const double* x,
                        double* y, std::size_t count);
  /// y *= x
  void (*multiply)(const double* x, double* y, std::size_t count);
  /// y += table[which] * x
  void (*add_picked)(const double* table, const std::int32_t* which, const double* x, double* y,
                     std::size_t count);
  /// Finds the part of (0, 1) that each u lies in, and stretches that part to (0, 1).
  void (*split_uniforms)(const double* starts, const double* stretches, std::size_t parts,
                         double* u, std::int32_t* which, std::size_t count);
  double (*dot)(const double* x, const double* y, std::size_t count);
};

/// The kernels in use: the fastest that run here, unless TAILSHIFT_ISA names others.
const Kernels& kernels();
/// The kernels that run on this machine, fastest first; null past the end.
const Kernels* supported_kernels(std::size_t index);

}  // namespace tailshift
