#pragma once

#include "tuning/families/family.hpp"

namespace tailshift {

/// The families' offers, which compete for the samples of each stage.
class Contest {
 public:
  struct Result {
    Shared blend;
    /// The model's second moment over that of the earlier offers, on the samples drawn since they
    /// were made. Infinite if there are no such samples.
    double gain;
  };

  /// Fits the families that are still in, and shares out the samples among their offers.
  Result hold(Evidence evidence);
  bool held() const { return seen_ > 0; }
  /// A family's latest offer, unless it did badly in the last contest.
  Shared sound_offer(std::size_t family) const {
    return strikes_[family] == 0 ? offers_[family] : nullptr;
  }
  /// Gives a family a fresh start.
  void recall(std::size_t family) { strikes_[family] = 0; }

  void save(ByteWriter& out) const;
  void load(ByteReader& in, std::size_t dim);

 private:
  std::vector<Shared> offers_{kFamilies.size() + 1};  ///< the last is null, and means the model
  std::array<std::uint64_t, kFamilies.size()> strikes_{};  ///< contests lost badly in a row
  std::uint64_t seen_ = 0;  ///< the size of the pool when the offers were made
};

}  // namespace tailshift
