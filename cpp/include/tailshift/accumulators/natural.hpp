#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace tailshift::detail {

/// A whole number of any size, for exact sums of weights and exact levels.
class Natural {
 public:
  Natural() = default;
  /// value * 2^shift
  explicit Natural(std::uint64_t value, std::size_t shift = 0) { add(value, shift); }

  /// Adds value * 2^shift.
  void add(std::uint64_t value, std::size_t shift = 0);
  /// `other` must not be the larger.
  Natural& operator-=(const Natural& other);
  /// Rounds down.
  Natural& operator/=(std::uint32_t divisor);
  Natural operator*(const Natural& other) const;
  /// Divides by 2^shift, rounding down.
  Natural operator>>(std::size_t shift) const;
  bool operator<(const Natural& other) const;
  bool is_zero() const { return digits_.empty(); }
  /// The double nearest to this / divisor. The divisor must not be zero.
  double over(const Natural& divisor) const;

 private:
  void add_at(std::size_t place, std::uint64_t value);
  void trim();
  std::size_t bit_length() const;

  std::vector<std::uint32_t> digits_;  ///< base 2^32, lowest first, no leading zero
};

}  // namespace tailshift::detail
