#pragma once

#include <array>
#include <charconv>
#include <string>

namespace tailshift::detail {

/// The shortest decimal that reads back as `value`.
inline std::string shortest(double value, std::chars_format format = std::chars_format::general) {
  std::array<char, 32> text{};
  return {text.data(), std::to_chars(text.data(), text.data() + text.size(), value, format).ptr};
}

}  // namespace tailshift::detail
