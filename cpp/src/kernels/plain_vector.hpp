#pragma once

// Stands in for GCC's vector extensions on compilers that lack them.

#include <cstddef>
#include <cstdint>
#include <type_traits>

namespace tailshift::TAILSHIFT_TARGET {

template <class T>
struct PlainVector {
  static constexpr std::size_t size = 16 / sizeof(T);
  using Mask = PlainVector<std::conditional_t<sizeof(T) == 8, std::int64_t, std::int32_t>>;

  T lanes[size]{};

  PlainVector() = default;
  template <class Scalar, class = std::enable_if_t<std::is_arithmetic_v<Scalar>>>
  PlainVector(Scalar value) {
    for (T& lane : lanes) lane = static_cast<T>(value);
  }
  T& operator[](std::size_t i) { return lanes[i]; }
  T operator[](std::size_t i) const { return lanes[i]; }

  // NOLINTBEGIN(bugprone-macro-parentheses): the arguments are a type and operators
#define TAILSHIFT_LANEWISE(Result, op, sign)                               \
  friend Result operator op(PlainVector x, PlainVector y) {                \
    Result result;                                                         \
    for (std::size_t i = 0; i < size; ++i) result[i] = sign(x[i] op y[i]); \
    return result;                                                         \
  }
  TAILSHIFT_LANEWISE(PlainVector, +, +)
  TAILSHIFT_LANEWISE(PlainVector, -, +)
  TAILSHIFT_LANEWISE(PlainVector, *, +)
  TAILSHIFT_LANEWISE(PlainVector, /, +)
  TAILSHIFT_LANEWISE(PlainVector, &, +)
  TAILSHIFT_LANEWISE(PlainVector, |, +)
  TAILSHIFT_LANEWISE(PlainVector, ^, +)
  TAILSHIFT_LANEWISE(PlainVector, <<, +)
  TAILSHIFT_LANEWISE(PlainVector, >>, +)
  TAILSHIFT_LANEWISE(Mask, <, -static_cast<int>)
  TAILSHIFT_LANEWISE(Mask, >, -static_cast<int>)
  TAILSHIFT_LANEWISE(Mask, ==, -static_cast<int>)
#undef TAILSHIFT_LANEWISE
  // NOLINTEND(bugprone-macro-parentheses)
};

}  // namespace tailshift::TAILSHIFT_TARGET
