#pragma once

#include <cstdint>

namespace tailshift {

/// A way of turning a seed and a sample's index into its scenario and its model's noise.
///
/// A stored run keeps no scenarios and draws them again, so the bits of a released scheme never
/// change. Any change to a draw belongs to the newest scheme, and needs a new one once that is
/// released.
enum class Scheme : std::uint8_t { first = 1, second = 2, newest = second };

}  // namespace tailshift
