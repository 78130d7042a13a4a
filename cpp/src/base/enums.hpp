#pragma once

#include "tailshift/base/bytes.hpp"

namespace tailshift {

/// Reads a member of an enumeration that runs from 0 to `last`.
template <class Enum>
Enum load_enum(ByteReader& in, Enum last, const char* fault) {
  const std::uint64_t number = in.u64();
  in.require(number <= static_cast<std::uint64_t>(last), fault);
  return static_cast<Enum>(number);
}

}  // namespace tailshift
