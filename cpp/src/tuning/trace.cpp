#include "tailshift/tuning/trace.hpp"

#include "base/enums.hpp"
#include "tailshift/accumulators/fixed_point.hpp"

namespace tailshift {

void Trace::save(ByteWriter& out) const {
  out.u64(steps.size());
  for (const auto& [samples, level, shift, average, verdict, state] : steps) {
    out.u64(samples);
    out.f64(level);
    out.f64s(shift);
    out.f64s(average);
    out.u64(static_cast<std::uint64_t>(verdict));
    for (const auto n : {state.active_set, state.steps_since_reset, state.step_index}) out.u64(n);
  }
  out.u64(reached ? 1 : 0);
  out.f64(centre);
}

Trace Trace::load(ByteReader& in) {
  Trace trace;
  trace.steps.resize(in.length(64));
  for (Step& step : trace.steps) {
    step = {in.u64(),
            in.f64(),
            in.f64s(),
            in.f64s(),
            load_enum(in, Verdict::left_the_set, "a step's verdict is unknown"),
            {in.u64(), in.u64(), in.u64()}};
    in.require(step.samples <= detail::kMaxCount, "a step's count of samples is out of range");
  }
  trace.reached = in.u64() != 0;
  trace.centre = in.f64();
  return trace;
}

}  // namespace tailshift
