#pragma once

// How a budget is spent. Tuning that has not settled gets extra stages.
//
//   | scouts | probes | refine | (search) | refine | ... | refine | (extra) | counted samples ...

#include "numeric/values.hpp"
#include "tailshift/random/replicates.hpp"
#include "tuning/constants.hpp"

namespace tailshift {

struct Schedule {
  /// `moves` is twice the number of the model's variables.
  Schedule(std::uint64_t samples, std::size_t dim, std::size_t moves) : budget(samples) {
    using namespace constants::schedule;
    const auto whole = [](double count) { return static_cast<std::uint64_t>(count); };
    const double n = real(samples);
    const double room = std::max(kPoolEntries / real(dim), real(kRound));
    double size =
        std::max(std::min(kPerRoot * std::sqrt(n), kLevelsOff), kPerDimension * real(dim));
    size = std::min({size, kPlanned * n, room});
    // Scouts cover a plane by themselves.
    if (dim > 2 && n >= kLeastToProbe && enabled("probes"))
      probes = whole(std::min({kProbes * n, kProbesEach * real(moves), size / 2}));
    // Leave whole rounds, so that every replicate gets the same number of samples.
    const double rounded = size + std::remainder(n - real(probes) - size, kRound);
    if (n - real(probes) - size > kRound && rounded > kExtended * size) size = rounded;

    const double rest = (1 - kScouts) * size;
    const double stages = std::clamp(std::floor(rest / kLeastStage), 1.0, kStages);
    later = whole(rest / stages);
    if (2 * later > 3 * kRound) later -= later % kRound;
    scouts = whole(size) - later * whole(stages);
    planned = whole(size) + probes;
    search = whole(
        std::min({std::max(kSearchPerDimension * real(dim), kLeastSearch), kSearch * n, room}));
    search = enabled("walls") ? search - search % kRound : 0;
    enough = std::clamp(kSeenShare * real(later), kLeastSeen, kMostSeen);
  }

  /// The size of the next stage that refines the proposal, or 0.
  std::uint64_t next(std::uint64_t used, bool settled) const {
    using namespace constants::schedule;
    if (used < planned) return later;
    const std::uint64_t extra = (later + kRound - 1) / kRound * kRound;
    const double most = std::min(kExtended * real(budget), kMostOverrun * real(planned));
    return !settled && real(used + extra) <= most ? extra : 0;
  }

  bool affords_search(std::uint64_t used) const {
    const double total = real(std::max(planned, used) + search);
    return search > 0 && total <= constants::schedule::kWithSearch * real(budget);
  }

  /// A size for a stage that may be the last, a little larger if that leaves whole rounds.
  std::uint64_t evened(std::uint64_t used, std::uint64_t size) const {
    for (const std::uint64_t unit : {constants::schedule::kEvenRounds * kRound, kRound}) {
      if (used + size + unit <= budget / 2) return size + (budget - used - size) % unit;
    }
    return size;
  }

  std::uint64_t budget;
  std::uint64_t planned;  ///< for all of tuning but a search
  std::uint64_t scouts;
  std::uint64_t probes = 0;
  std::uint64_t later;  ///< the size of each stage that refines
  std::uint64_t search;
  double enough;  ///< the effective sample size at which a tail counts as seen
};

}  // namespace tailshift
