#pragma once

#include "tailshift/stage/settings.hpp"
#include "tailshift/stage/stage.hpp"
#include "tailshift/tuning/trace.hpp"

namespace tailshift {

/// What to draw next.
struct Plan {
  Proposal proposal;
  Tilt tilt;
  std::uint64_t size = 0;  ///< 0 ends tuning: the rest of the budget is drawn this way, and counted
  bool counted = false;
};

/// A finished stage, and the run around it.
struct Feedback {
  const Stage& stage;
  const Part& outcome;
  std::uint64_t used;  ///< evaluations so far
  const Tally& tally;
  const Model* model;  ///< null when the caller prices the scenarios
  Poll poll;
};

/// An update rule. It must pass every update through a Truncation, and record it in the trace.
class Tuner {
 public:
  virtual ~Tuner() = default;
  virtual Plan start() = 0;
  virtual Plan update(const Feedback& feedback, Trace& trace) = 0;
  virtual void save(ByteWriter& out) const = 0;
  virtual void load(ByteReader& in) = 0;
};

std::unique_ptr<Tuner> adaptive_tuner(const Settings& settings);
std::unique_ptr<Tuner> robbins_monro_tuner(const Settings& settings, const RobbinsMonro& method);

}  // namespace tailshift
