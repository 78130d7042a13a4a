#pragma once

#include "numeric.hpp"
#include "tailshift/sampler/stage.hpp"

namespace tailshift {

/// Every tuning sample so far, weighted as if drawn from the blend of all stages' proposals. A fit
/// to the pool therefore averages over the stages, as Polyak's rule averages over steps.
class Pool {
 public:
  /// `probed` tells whether the second stage is one of probes.
  explicit Pool(bool probed) : probed_(probed) {}

  void add(const Stage& stage, const Part& outcome);

  std::size_t size() const { return losses_.size(); }
  std::size_t stages() const { return stages_.size(); }
  std::size_t first_stage_size() const { return stages_.front().outcome.losses.size(); }
  /// The positions of the probes.
  Indices probes() const;
  const Values& losses() const { return losses_; }
  /// Their sum over an event estimates its probability.
  const Values& weights() const { return weights_; }
  /// The points at these increasing positions.
  Matrix points(const Indices& which) const;
  /// Each point's coordinate along a direction.
  Values along(const Values& direction) const;

  void save(ByteWriter& out) const;
  void load(ByteReader& in, std::size_t dim);

 private:
  struct Entry {
    Stage stage;
    Part outcome;
    Matrix z;
    std::vector<Values> densities;  ///< of each stage's proposal here, over the model's
  };

  bool probed_;
  std::vector<Entry> stages_;
  Values losses_;
  Values weights_;
};

}  // namespace tailshift
