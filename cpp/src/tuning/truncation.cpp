#include "tailshift/tuning/truncation.hpp"

#include "numeric/values.hpp"

namespace tailshift {

Truncation::Truncation(const TruncationRule& rule) : rule_(rule) { rule.check(); }

double Truncation::radius() const {
  return rule_.radius * std::sqrt(1 + rule_.growth * real(state_.active_set));
}

double Truncation::jump_bound() const {
  return rule_.jump / std::pow(real(state_.step_index) + 1, rule_.jump_decay);
}

Verdict Truncation::judge(double jump, double distance) {
  const bool short_enough = jump <= jump_bound();
  if (short_enough && distance <= radius()) {
    ++state_.steps_since_reset;
    ++state_.step_index;
    return Verdict::accepted;
  }
  // The paper writes phi(zeta), but its phi is an offset and may be negative.
  const auto back = static_cast<std::uint64_t>(rule_.rewind * real(state_.steps_since_reset));
  state_ = {state_.active_set + 1, 0, state_.step_index + 1 - back};
  return short_enough ? Verdict::left_the_set : Verdict::jumped_too_far;
}

void Truncation::save(ByteWriter& out) const {
  for (const auto n : {state_.active_set, state_.steps_since_reset, state_.step_index}) out.u64(n);
}

void Truncation::load(ByteReader& in) { state_ = {in.u64(), in.u64(), in.u64()}; }

}  // namespace tailshift
