#include "tailshift/accumulators/natural.hpp"

#include <algorithm>
#include <cmath>

namespace tailshift::detail {

void Natural::add_at(std::size_t place, std::uint64_t value) {
  for (; value != 0; ++place) {
    if (place >= digits_.size()) digits_.resize(place + 1);
    const std::uint64_t sum = (value & 0xFFFFFFFFU) + digits_[place];
    digits_[place] = static_cast<std::uint32_t>(sum);
    value = (value >> 32U) + (sum >> 32U);
  }
}

void Natural::add(std::uint64_t value, std::size_t shift) {
  add_at(shift / 32, (value & 0xFFFFFFFFU) << (shift % 32));
  add_at(shift / 32 + 1, (value >> 32U) << (shift % 32));
}

void Natural::trim() {
  while (!digits_.empty() && digits_.back() == 0) digits_.pop_back();
}

std::size_t Natural::bit_length() const {
  return is_zero() ? 0 : 32 * (digits_.size() - 1) + std::ilogb(digits_.back()) + 1;
}

Natural& Natural::operator-=(const Natural& other) {
  std::uint64_t borrow = 0;
  for (std::size_t i = 0; i < digits_.size(); ++i) {
    const std::uint64_t taken = borrow + (i < other.digits_.size() ? other.digits_[i] : 0);
    borrow = taken > digits_[i] ? 1 : 0;
    digits_[i] -= static_cast<std::uint32_t>(taken);
  }
  trim();
  return *this;
}

Natural& Natural::operator/=(std::uint32_t divisor) {
  std::uint64_t rest = 0;
  for (auto digit = digits_.rbegin(); digit != digits_.rend(); ++digit) {
    rest = rest << 32U | *digit;
    *digit = static_cast<std::uint32_t>(rest / divisor);
    rest %= divisor;
  }
  trim();
  return *this;
}

Natural Natural::operator*(const Natural& other) const {
  Natural product;
  for (std::size_t i = 0; i < digits_.size(); ++i) {
    for (std::size_t j = 0; digits_[i] != 0 && j < other.digits_.size(); ++j) {
      product.add_at(i + j, std::uint64_t{digits_[i]} * other.digits_[j]);
    }
  }
  return product;
}

Natural Natural::operator>>(std::size_t shift) const {
  Natural result;
  for (std::size_t i = shift / 32; i < digits_.size(); ++i) {
    const std::uint64_t next = i + 1 < digits_.size() ? digits_[i + 1] : 0;
    result.add_at(i - shift / 32, (next << 32U | digits_[i]) >> (shift % 32) & 0xFFFFFFFFU);
  }
  return result;
}

bool Natural::operator<(const Natural& other) const {
  if (digits_.size() != other.digits_.size()) return digits_.size() < other.digits_.size();
  return std::lexicographical_compare(digits_.rbegin(), digits_.rend(), other.digits_.rbegin(),
                                      other.digits_.rend());
}

double Natural::over(const Natural& divisor) const {
  // Long division of two numbers brought to the same length, without their common low zeros.
  const std::size_t length = std::max(bit_length(), divisor.bit_length());
  Natural rest = Natural(1, length - bit_length()) * *this;
  Natural step = Natural(1, length - divisor.bit_length()) * divisor;
  std::size_t zeros = 0;
  while (!is_zero() && rest.digits_[zeros] == 0 && step.digits_[zeros] == 0) ++zeros;
  rest = rest >> (32 * zeros);
  step = step >> (32 * zeros);
  std::uint64_t quotient = 0;
  for (int bit = 0; bit <= 56; ++bit) {
    quotient *= 2;
    if (!(rest < step)) {
      rest -= step;
      ++quotient;
    }
    for (std::size_t i = rest.digits_.size(); i-- > 0;) rest.add_at(i, rest.digits_[i]);  // doubles
  }
  if (!rest.is_zero()) quotient |= 1U;  // so that the conversion does not see a false tie
  return std::ldexp(static_cast<double>(quotient),
                    static_cast<int>(bit_length()) - static_cast<int>(divisor.bit_length()) - 56);
}

}  // namespace tailshift::detail
