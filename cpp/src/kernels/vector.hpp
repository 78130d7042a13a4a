#pragma once

// Vector types of the instruction set being compiled, and the few operations that need its
// intrinsics. All of it lives in that set's namespace, so the linker cannot mix two sets up.

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <cstring>

#include "random/philox_rounds.hpp"

#if defined(TAILSHIFT_PLAIN)
#include "kernels/plain_vector.hpp"
#elif defined(__SSE2__)
#if !defined(__clang__)
// GCC 12 warns about the deliberately undefined values in its own intrinsics.
#pragma GCC diagnostic ignored "-Wmaybe-uninitialized"
#pragma GCC diagnostic ignored "-Wuninitialized"
#endif
#include <immintrin.h>
#if defined(__AVX512F__)
#define TAILSHIFT_X86(name) _mm512_##name
#define TAILSHIFT_BYTES 64
#elif defined(__AVX2__)
#define TAILSHIFT_X86(name) _mm256_##name
#define TAILSHIFT_BYTES 32
#else
#define TAILSHIFT_X86(name) _mm_##name
#endif
#elif defined(__aarch64__)
#include <arm_neon.h>
#define TAILSHIFT_NEON
#endif
#ifndef TAILSHIFT_BYTES
#define TAILSHIFT_BYTES 16
#endif

#if defined(__GNUC__)
#define TAILSHIFT_RARE inline __attribute__((noinline))
#else
#define TAILSHIFT_RARE inline
#endif

namespace tailshift::TAILSHIFT_TARGET {

#if defined(TAILSHIFT_PLAIN)
template <class T>
using Vector = PlainVector<T>;
#else
template <class T>
struct VectorOf {
  // NOLINTNEXTLINE(modernize-use-using): GCC drops the attribute from a dependent alias
  typedef T type __attribute__((vector_size(TAILSHIFT_BYTES)));
};
template <class T>
using Vector = typename VectorOf<T>::type;
using Register = Vector<long long>;
#endif

using F64 = Vector<double>;
using U64 = Vector<std::uint64_t>;
using I64 = Vector<std::int64_t>;
using F32 = Vector<float>;
using U32 = Vector<std::uint32_t>;
using I32 = Vector<std::int32_t>;

inline constexpr std::size_t kWide = TAILSHIFT_BYTES / 8;    ///< 64-bit lanes
inline constexpr std::size_t kNarrow = TAILSHIFT_BYTES / 4;  ///< 32-bit lanes
inline constexpr std::uint64_t kLowHalf = 0xFFFFFFFFU;
inline constexpr std::uint32_t kSignBit = 0x80000000U;

template <class T>
TAILSHIFT_INLINE Vector<T> load(const T* from) {
  Vector<T> vector;
  std::memcpy(static_cast<void*>(&vector), from, sizeof vector);
  return vector;
}

template <class T>
TAILSHIFT_INLINE void store(T* to, Vector<T> vector) {
  std::memcpy(to, &vector, sizeof vector);
}

template <class To, class From>
TAILSHIFT_INLINE To as(From from) {
  To to;
  std::memcpy(static_cast<void*>(&to), &from, sizeof to);
  return to;
}

template <class T>
TAILSHIFT_INLINE Vector<T> splat(T value) {
  return value - Vector<T>{};
}

/// 0, 1, 2, ...
template <class T>
TAILSHIFT_INLINE Vector<T> lane_numbers() {
  static constexpr T numbers[16] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
  return load(numbers);
}

template <class Mask, class V>
TAILSHIFT_INLINE V select(Mask mask, V yes, V no) {
#if defined(TAILSHIFT_PLAIN)
  for (std::size_t i = 0; i < V::size; ++i) no[i] = mask[i] != 0 ? yes[i] : no[i];
  return no;
#else
  return mask ? yes : no;
#endif
}

template <class V>
TAILSHIFT_INLINE V min(V x, V y) {
#if defined(TAILSHIFT_PLAIN)
  return select(x < y, x, y);
#else
  return x < y ? x : y;  // GCC knows the instruction only in this form
#endif
}

template <class V>
TAILSHIFT_INLINE V max(V x, V y) {
#if defined(TAILSHIFT_PLAIN)
  return select(x > y, x, y);
#else
  return x > y ? x : y;
#endif
}

template <class T>
TAILSHIFT_INLINE Vector<T> clamp(Vector<T> x, T low, T high) {
#if defined(TAILSHIFT_X86)
  if constexpr (sizeof(T) == 4) {
    return TAILSHIFT_X86(min_ps)(TAILSHIFT_X86(max_ps)(x, splat(low)), splat(high));
  }
#endif
  return min(max(x, splat(low)), splat(high));
}

/// Converts 32-bit lanes as static_cast would.
template <class T, class From>
TAILSHIFT_INLINE Vector<T> convert(From from) {
#if defined(TAILSHIFT_PLAIN)
  Vector<T> to;
  for (std::size_t i = 0; i < kNarrow; ++i) to[i] = static_cast<T>(from[i]);
  return to;
#else
  return __builtin_convertvector(from, Vector<T>);
#endif
}

/// Loads kWide floats.
TAILSHIFT_INLINE F64 widen(const float* from) {
#if TAILSHIFT_BYTES == 64
  return _mm512_cvtps_pd(_mm256_loadu_ps(from));
#elif TAILSHIFT_BYTES == 32
  return _mm256_cvtps_pd(_mm_loadu_ps(from));
#else
  F64 wide{};
  for (std::size_t i = 0; i < kWide; ++i) wide[i] = from[i];
  return wide;
#endif
}

TAILSHIFT_INLINE F64 sqrt(F64 x) {
#if defined(TAILSHIFT_X86)
  return TAILSHIFT_X86(sqrt_pd)(x);
#else
  for (std::size_t i = 0; i < kWide; ++i) x[i] = std::sqrt(x[i]);
  return x;
#endif
}

TAILSHIFT_INLINE F32 sqrt(F32 x) {
#if defined(TAILSHIFT_X86)
  return TAILSHIFT_X86(sqrt_ps)(x);
#else
  for (std::size_t i = 0; i < kNarrow; ++i) x[i] = std::sqrt(x[i]);
  return x;
#endif
}

/// x y + z, rounded once or twice: only for values that no result depends on to the bit.
TAILSHIFT_INLINE F32 rough_multiply_add(F32 x, F32 y, F32 z) {
#if TAILSHIFT_BYTES > 16
  return TAILSHIFT_X86(fmadd_ps)(x, y, z);
#else
  return x * y + z;
#endif
}

/// The 64-bit product of each lane's low half with `factor`.
TAILSHIFT_INLINE U64 multiply_low(U64 x, std::uint64_t factor) {
#if defined(TAILSHIFT_X86)
  return as<U64>(TAILSHIFT_X86(mul_epu32)(as<Register>(x), as<Register>(splat(factor))));
#elif defined(TAILSHIFT_NEON)
  return as<U64>(vmull_n_u32(vmovn_u64(as<uint64x2_t>(x)), static_cast<std::uint32_t>(factor)));
#else
  return (x & kLowHalf) * factor;
#endif
}

/// The low halves of two vectors as the low and the high halves of one.
TAILSHIFT_INLINE U64 join_low(U64 low, U64 high) {
#if TAILSHIFT_BYTES == 64
  return as<U64>(
      _mm512_mask_shuffle_epi32(as<Register>(low), 0xAAAA, as<Register>(high), _MM_PERM_CCAA));
#else
  return (low & kLowHalf) | (high << 32U);
#endif
}

/// The sign bit of each lane of type T, lane 0 lowest.
template <class T, class V>
TAILSHIFT_INLINE unsigned signs(V x) {
#if TAILSHIFT_BYTES == 64
  return sizeof(T) == 4 ? _mm512_movepi32_mask(as<Register>(x))
                        : _mm512_movepi64_mask(as<Register>(x));
#elif defined(TAILSHIFT_X86)
  return static_cast<unsigned>(sizeof(T) == 4 ? TAILSHIFT_X86(movemask_ps)(as<F32>(x))
                                              : TAILSHIFT_X86(movemask_pd)(as<F64>(x)));
#else
  unsigned bits = 0;
  for (std::size_t i = 0; i < sizeof x / sizeof(T); ++i) {
    bits |= static_cast<unsigned>(as<Vector<T>>(x)[i] < 0) << i;
  }
  return bits;
#endif
}

/// One bit per scenario. With AVX-512 it stays in a mask register.
using LaneBits = std::uint16_t;

/// The lanes in which x < y.
TAILSHIFT_INLINE LaneBits below(I32 x, I32 y) {
#if TAILSHIFT_BYTES == 64
  return _mm512_cmplt_epi32_mask(as<Register>(x), as<Register>(y));
#else
  return static_cast<LaneBits>(signs<std::int32_t>(x < y));
#endif
}

/// Drops the bits of one vector of 64-bit lanes.
TAILSHIFT_INLINE LaneBits past_wide(LaneBits bits) {
#if TAILSHIFT_BYTES == 64
  return _kshiftri_mask16(bits, 8);
#else
  return static_cast<LaneBits>(bits >> kWide);
#endif
}

/// Adds `amount` in the lanes whose bit is set.
TAILSHIFT_INLINE I64 add_where(LaneBits bits, I64 total, I64 amount) {
#if TAILSHIFT_BYTES == 64
  return as<I64>(_mm512_mask_add_epi64(as<Register>(total), static_cast<__mmask8>(bits),
                                       as<Register>(total), as<Register>(amount)));
#else
  static constexpr std::int64_t masks[16][4] = {
      {0, 0, 0, 0},   {-1, 0, 0, 0},   {0, -1, 0, 0},   {-1, -1, 0, 0},
      {0, 0, -1, 0},  {-1, 0, -1, 0},  {0, -1, -1, 0},  {-1, -1, -1, 0},
      {0, 0, 0, -1},  {-1, 0, 0, -1},  {0, -1, 0, -1},  {-1, -1, 0, -1},
      {0, 0, -1, -1}, {-1, 0, -1, -1}, {0, -1, -1, -1}, {-1, -1, -1, -1}};
  return total + (load(masks[bits & 15U]) & amount);
#endif
}

/// Writes the lanes whose bit is set next to each other, and may overwrite a vector's length.
/// Returns how many were set.
template <class T>
TAILSHIFT_INLINE std::size_t store_where(unsigned bits, T* to, Vector<T> x) {
#if TAILSHIFT_BYTES == 64
  const auto mask = static_cast<__mmask16>(bits);
  store(to, as<Vector<T>>(_mm512_mask_compress_epi32(as<Register>(x), mask, as<Register>(x))));
  return static_cast<std::size_t>(__builtin_popcount(mask));
#else
  std::size_t count = 0;
  for (std::size_t i = 0; i < kNarrow; ++i) {
    to[count] = x[i];
    count += (bits >> i) & 1U;
  }
  return count;
#endif
}

TAILSHIFT_INLINE F32 gather(const float* table, U32 index) {
#if TAILSHIFT_BYTES == 64
  return _mm512_mask_i32gather_ps(F32{}, 0xFFFF, as<Register>(index), table, 4);
#else
  F32 found{};
  for (std::size_t i = 0; i < kNarrow; ++i) found[i] = table[index[i]];
  return found;
#endif
}

}  // namespace tailshift::TAILSHIFT_TARGET
