#pragma once

// Elementary functions from + - * / and sqrt alone, which round alike on every processor.

#include "kernels/vector.hpp"
#include "tailshift/random/philox.hpp"

namespace tailshift::TAILSHIFT_TARGET {

/// Coefficients run from the constant term up, and the first `Terms` are used. Estrin's scheme has
/// a far shorter chain of dependent operations than Horner's.
template <std::size_t Terms, class T>
TAILSHIFT_INLINE Vector<T> polynomial(const double* coefficients, Vector<T> x) {
  if constexpr (Terms == 1) {
    return splat(static_cast<T>(coefficients[0]));
  } else {
    constexpr std::size_t half = Terms > 16  ? 16
                                 : Terms > 8 ? 8
                                 : Terms > 4 ? 4
                                 : Terms > 2 ? 2
                                             : 1;
    Vector<T> power = x;
    for (std::size_t i = 1; i < half; i *= 2) power = power * power;
    return polynomial<half, T>(coefficients, x) +
           power * polynomial<Terms - half, T>(coefficients + half, x);
  }
}

/// `atanh` gives 2 atanh(s) / s in powers of s^2. The double series are Chebyshev fits, which need
/// fewer terms than Taylor's.
template <class T>
struct Format;
template <>
struct Format<double> {
  using Bits = std::uint64_t;
  static constexpr Bits fraction = 52, bias = 1023;
  static constexpr double atanh[] = {2.0,
                                     0.6666666666666765,
                                     0.3999999999930234,
                                     0.2857142876064168,
                                     0.22222197056726048,
                                     0.18183631680229329,
                                     0.1531252814836419,
                                     0.14809710360655276};
  static constexpr double exp[] = {1.0,
                                   1.0,
                                   0.5000000000000019,
                                   0.1666666666666668,
                                   0.0416666666664881,
                                   0.008333333333319601,
                                   0.0013888888952314775,
                                   0.00019841269890047113,
                                   2.4801485482328494e-05,
                                   2.755724091857897e-06,
                                   2.763263963904103e-07,
                                   2.5110037605963777e-08};
  static constexpr double largest_exponent = 708;
};
template <>
struct Format<float> {
  using Bits = std::uint32_t;
  static constexpr Bits fraction = 23, bias = 127;
  static constexpr double atanh[] = {2.0, 2.0 / 3, 2.0 / 5, 2.0 / 7};
  static constexpr double exp[] = {1.0, 1.0, 1.0 / 2, 1.0 / 6, 1.0 / 24, 1.0 / 120, 1.0 / 720};
  static constexpr float largest_exponent = 87;
};

/// Relative error below 1e-15 (float: 3e-7) for positive normal x. Zero reads as the least normal.
template <class T>
TAILSHIFT_INLINE Vector<T> log(Vector<T> x) {
  using F = Format<T>;
  using Bits = typename F::Bits;
  constexpr Bits unit = Bits{1} << F::fraction;
  const auto root_half = as<Bits>(static_cast<T>(0.70710678118654752));
  const auto moved = as<Vector<Bits>>(x) + (F::bias * unit - root_half);
  const auto fraction = as<Vector<T>>((moved & (unit - 1)) + root_half);
  const auto exponent = as<Vector<T>>((moved >> F::fraction) | as<Bits>(static_cast<T>(unit))) -
                        static_cast<T>(unit + F::bias);
  const auto s = (fraction - T{1}) / (fraction + T{1});
  return exponent * static_cast<T>(0.69314718055994531) +
         s * polynomial<sizeof F::atanh / sizeof(double), T>(F::atanh, s * s);
}

/// Relative error below 1e-15 (float: 3e-7). Saturates at the top and is 0 below the range.
template <class T>
TAILSHIFT_INLINE Vector<T> exp(Vector<T> argument) {
  using F = Format<T>;
  using Bits = typename F::Bits;
  constexpr T rounder = static_cast<T>(Bits{3} << (F::fraction - 1));
  const auto x = clamp<T>(argument, -F::largest_exponent, F::largest_exponent);
  const auto rounded = x * static_cast<T>(1.4426950408889634) + rounder;
  const auto power = rounded - rounder;
  const auto rest =
      x - power * static_cast<T>(0.693359375) + power * static_cast<T>(2.1219444005469058e-4);
  const auto scale = as<Vector<T>>((as<Vector<Bits>>(rounded) + F::bias) << F::fraction);
  return select(argument < x, Vector<T>{},
                scale * polynomial<sizeof F::exp / sizeof(double), T>(F::exp, rest));
}

TAILSHIFT_INLINE F64 tail_depth(F64 u) { return sqrt(0.0 - log<double>(min(u, 1.0 - u))); }

/// Wichura's algorithm AS 241, for 0 < u < 1. Relative error below 1e-14. `r` is tail_depth(u).
TAILSHIFT_INLINE F64 normal_quantile(F64 u, F64 r) {
  static constexpr double centre[2][8] = {
      {3.3871328727963666080e+0, 1.3314166789178437745e+2, 1.9715909503065514427e+3,
       1.3731693765509461125e+4, 4.5921953931549871457e+4, 6.7265770927008700853e+4,
       3.3430575583588128105e+4, 2.5090809287301226727e+3},
      {1, 4.2313330701600911252e+1, 6.8718700749205790830e+2, 5.3941960214247511077e+3,
       2.1213794301586595867e+4, 3.9307895800092710610e+4, 2.8729085735721942674e+4,
       5.2264952788528545610e+3}};
  static constexpr double tail[2][8] = {
      {1.42343711074968357734e+0, 4.63033784615654529590e+0, 5.76949722146069140550e+0,
       3.64784832476320460504e+0, 1.27045825245236838258e+0, 2.41780725177450611770e-1,
       2.27238449892691845833e-2, 7.74545014278341407640e-4},
      {1, 2.05319162663775882187e+0, 1.67638483018380384940e+0, 6.89767334985100004550e-1,
       1.48103976427480074590e-1, 1.51986665636164571966e-2, 5.47593808499534494600e-4,
       1.05075007164441684324e-9}};
  static constexpr double far[2][8] = {
      {6.65790464350110377720e+0, 5.46378491116411436990e+0, 1.78482653991729133580e+0,
       2.96560571828504891230e-1, 2.65321895265761230930e-2, 1.24266094738807843860e-3,
       2.71155556874348757815e-5, 2.01033439929228813265e-7},
      {1, 5.99832206555887937690e-1, 1.36929880922735805310e-1, 1.48753612908506148525e-2,
       7.86869131145613259100e-4, 1.84631831751005468180e-5, 1.42151175831644588870e-7,
       2.04426310338993978564e-15}};
  const F64 q = u - 0.5;
  const F64 inner = 0.180625 - q * q;
  F64 top = polynomial<8, double>(tail[0], r - 1.6);
  F64 bottom = polynomial<8, double>(tail[1], r - 1.6);
  if (signs<std::int64_t>(5.0 - r) != 0) {
    top = select(r > 5.0, polynomial<8, double>(far[0], r - 5.0), top);
    bottom = select(r > 5.0, polynomial<8, double>(far[1], r - 5.0), bottom);
  }
  top = select(inner < 0.0, select(q < 0.0, 0.0 - top, top),
               q * polynomial<8, double>(centre[0], inner));
  return top / select(inner < 0.0, bottom, polynomial<8, double>(centre[1], inner));
}

TAILSHIFT_INLINE F64 normal_quantile(F64 u) { return normal_quantile(u, tail_depth(u)); }

/// Relative error below 1e-12 down to x = -37.
TAILSHIFT_INLINE F64 normal_cdf(F64 x) {
  // A Chebyshev fit of Phi(-x) exp(x^2 / 2) / t, in powers of t - 1/2, with t = 4 / (4 + x).
  static constexpr double fit[] = {
      0.18882128260398134,   0.3039483209851136,   0.38713740071230424,    0.37304371613721565,
      0.24158630289992347,   0.060321494599510375, -0.055675217539711164,  -0.05218557232183819,
      0.008536834255377152,  0.029568125185302982, -0.0005173336723425311, -0.01785950730067801,
      0.0008743613543689049, 0.011251954836647744, -0.002697251595081596,  -0.005263614810631815,
      0.002838339769576561};
  const F64 size = max(x, 0.0 - x);
  const F64 t = 4.0 / (4.0 + size);
  const F64 tail = exp<double>(size * size * -0.5) * t * polynomial<17, double>(fit, t - 0.5);
  return select(x < 0.0, tail, 1.0 - tail);
}

/// The 128 random bits of one address per lane, for several vectors of addresses at once.
template <std::size_t Count>
struct RandomWords {
  U64 first[Count];
  U64 second[Count];
};

/// `sample` and `item` give the k-th vector of addresses.
template <std::size_t Count, class Sample, class Item>
TAILSHIFT_INLINE RandomWords<Count> random_words(std::uint64_t seed, Stream stream, Sample sample,
                                                 Item item, std::uint64_t attempt = 0) {
  U64 words[Count][4];
  TAILSHIFT_UNROLL
  for (std::size_t k = 0; k < Count; ++k) {
    words[k][0] = sample(k);
    words[k][1] = words[k][0] >> 32U;
    words[k][2] = item(k);
    words[k][3] = splat(static_cast<std::uint64_t>(stream) | (attempt << 8U));
  }
  philox_rounds(words, seed,
                [](U64 word, std::uint64_t factor) { return multiply_low(word, factor); });
  RandomWords<Count> found;
  TAILSHIFT_UNROLL
  for (std::size_t k = 0; k < Count; ++k) {
    found.first[k] = join_low(words[k][0], words[k][1]);
    found.second[k] = join_low(words[k][2], words[k][3]);
  }
  return found;
}

/// As the scalar to_uniform.
TAILSHIFT_INLINE F64 to_uniform(U64 bits) {
  return as<F64>((bits >> 12U) | as<std::uint64_t>(1.0)) - (1 - 0x1p-53);
}

/// The cosine and sine of a uniform angle, with errors below 1e-15. The leading bits place it
/// within a quarter turn, and the last two pick the quarter.
TAILSHIFT_INLINE void random_bearing(U64 bits, F64& cosine, F64& sine) {
  // Chebyshev fits, in powers of the squared angle.
  static constexpr double even[] = {1.0,
                                    -0.4999999999999925,
                                    0.041666666666472306,
                                    -0.0013888888869978658,
                                    2.4801578538562985e-05,
                                    -2.755523388484742e-07,
                                    2.0630454379662294e-09};
  static constexpr double odd[] = {1.0,
                                   -0.16666666666666616,
                                   0.008333333333320363,
                                   -0.000198412698286503,
                                   2.755731337640013e-06,
                                   -2.5050716974102745e-08,
                                   1.5894736651849094e-10};
  const F64 angle = (to_uniform(bits) - 0.5) * 1.5707963267948966;
  const F64 x = as<F64>(as<U64>(polynomial<7, double>(even, angle * angle)) ^ (bits << 63U));
  const F64 y = angle * polynomial<7, double>(odd, angle * angle);
  const auto swap = as<I64>(bits << 62U) < 0;
  cosine = select(swap, y, x);
  sine = select(swap, x, y);
}

}  // namespace tailshift::TAILSHIFT_TARGET
