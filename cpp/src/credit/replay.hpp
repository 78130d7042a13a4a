#pragma once

// Draws a run's scenarios again, replicate by replicate.

#include <functional>
#include <optional>
#include <thread>

#include "base/parallel.hpp"
#include "credit/draw.hpp"
#include "tailshift/sampler/sampler.hpp"

namespace tailshift {

/// Takes 16 scenarios as drawn, the weights of their factors, and how many of the lanes are samples
/// of the run. The other lanes have the weight 0.
using TurnVisitor =
    std::function<void(const Stage&, CreditDraw&, const PerLane& weight, double count)>;

/// Visits each of a replicate's turns, after checking it against what the run stored.
void replay_turns(const Sampler& run, const CreditLayout& book, std::size_t replicate,
                  const Poll& poll, const TurnVisitor& visit);

/// Computes work(replicate, poll) on several threads, and passes each result to
/// take(replicate, result) in order. The given `poll` runs on the calling thread alone.
template <class Work, class Take>
void for_each_replicate(unsigned threads, const Poll& poll, const Work& work, const Take& take) {
  const std::thread::id caller = std::this_thread::get_id();
  std::atomic<bool> stopped{false};
  std::exception_ptr reason;
  const Poll check = [&] {
    try {
      if (poll && std::this_thread::get_id() == caller) poll();
    } catch (...) {
      reason = std::current_exception();
      stopped = true;
    }
    if (stopped) std::rethrow_exception(reason);
  };
  const std::size_t wave = std::clamp<std::size_t>(threads, 1, kReplicates);
  for (std::size_t first = 0; first < kReplicates; first += wave) {
    std::vector<decltype(work(0, check))> done(std::min(wave, kReplicates - first));
    parallel_for(done.size(), threads, [&](std::size_t i) { done[i] = work(first + i, check); });
    for (std::size_t i = 0; i < done.size(); ++i) take(first + i, done[i]);
  }
}

}  // namespace tailshift
