#pragma once

#include "tuning/families/family.hpp"
#include "tuning/switches.hpp"

namespace tailshift {

/// The families' offers for one stage, and what they are worth.
struct Contest {
  Indices families;              ///< those that made an offer
  std::vector<Shared> offers;    ///< theirs, and last a null one for the model itself
  Values shares;                 ///< of each offer. One that does not pay has none.
  std::vector<bool> outclassed;  ///< whether each family's last offer did far worse than the best
  std::optional<Matrix> search_beside;
  /// The model's second moment over the blend's, on samples that the offers were not fitted to.
  /// Infinite if there are no such samples yet.
  double gain = HUGE_VAL;

  double share_of(std::size_t family) const;
  /// For a tuning stage every offer gets some samples, by which it will be judged.
  Shared blend(std::size_t dim, bool final) const;
};

/// How each family has fared, and so whether it is still worth fitting.
class Standings {
 public:
  enum class State : std::uint8_t {
    fitted,
    warned,   ///< it did badly in the last contest
    resting,  ///< its last offer competes again, as long as that wins a share
    out,
  };

  State of(std::size_t family) const {
    return detail::enabled(kFamilies[family].name) ? states_[family] : State::out;
  }
  /// `reached` tells whether the offers were for the level itself.
  void record(const Contest& contest, bool reached);

  void save(ByteWriter& out) const;
  void load(ByteReader& in);

 private:
  std::array<State, kFamilies.size()> states_{};
};

/// Fits the families to the tail, and shares out the samples among their offers.
Contest hold_contest(const Standings& standings, const Situation& situation);

}  // namespace tailshift
