#pragma once

#include "numeric/values.hpp"
#include "tailshift/stage/stage.hpp"

namespace tailshift {

/// What a tuning stage is for. A search follows a sign of a region that is not yet known.
enum class Role : std::uint8_t { scouts, probes, fit, search };
Role load_role(ByteReader& in);

/// Every tuning sample so far, weighted as if drawn from the blend of all stages' proposals. A fit
/// to the pool therefore averages over the stages, as Polyak's rule averages over steps.
class Pool {
 public:
  void add(const Stage& stage, const Part& outcome, Role role);

  std::size_t size() const { return losses_.size(); }
  std::size_t stages() const { return stages_.size(); }
  /// The positions of the samples in stages of one role.
  Indices samples_of(Role role) const;
  /// That of the latest stage of a role, or else of the first stage.
  const Proposal& proposal_of(Role role) const;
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
    Role role;
    Matrix z;
    std::vector<Values> densities;  ///< of each stage's proposal here, over the model's
  };

  std::vector<Entry> stages_;
  Values losses_;
  Values weights_;
};

}  // namespace tailshift
