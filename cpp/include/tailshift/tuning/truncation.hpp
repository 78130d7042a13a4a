#pragma once

#include <cstdint>

#include "tailshift/base/bytes.hpp"
#include "tailshift/stage/methods.hpp"

namespace tailshift {

/// Counters of Algorithm 4.1.
struct TruncationState {
  std::uint64_t active_set = 0;         ///< kappa: the compact set in force
  std::uint64_t steps_since_reset = 0;  ///< nu: 0 makes the next step a reset
  std::uint64_t step_index = 0;         ///< zeta: position in the step size sequences
};

enum class Verdict : std::uint8_t { accepted, jumped_too_far, left_the_set };

/// Guards an update rule: a step that is too long, or that leaves the compact set, is refused.
class Truncation {
 public:
  explicit Truncation(const TruncationRule& rule);

  const TruncationState& state() const { return state_; }
  double radius() const;
  double jump_bound() const;
  /// Step (ii), for a step of length `jump` that ends `distance` from the origin. After a refusal
  /// the caller restarts from a point in the first set. NaN is refused.
  Verdict judge(double jump, double distance);

  void save(ByteWriter& out) const;
  void load(ByteReader& in);

 private:
  TruncationRule rule_;
  TruncationState state_;
};

}  // namespace tailshift
