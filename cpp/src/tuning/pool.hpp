#pragma once

#include <set>

#include "base/enums.hpp"
#include "numeric/linear.hpp"
#include "tailshift/stage/stage.hpp"

namespace tailshift {

/// What a tuning stage is for. A search follows a sign of a region that is not yet known.
enum class Role : std::uint8_t { scouts, probes, fit, search };

inline Role load_role(ByteReader& in) { return load_enum(in, Role::search, "a role is unknown"); }

/// Some of the pool's samples, which stand for a target distribution.
struct Selection {
  Indices samples;
  Values weights;  ///< adding up to 1
  Values costs;    ///< each sample's term in the second moment of the target under the model
  Matrix z;        ///< their points
};

/// Every tuning sample so far, weighted as if drawn from the blend of all stages' proposals. A fit
/// to the pool therefore averages over the stages, as Polyak's rule averages over steps.
class Pool {
 public:
  void add(const Stage& stage, const Part& outcome, Role role);

  std::size_t size() const { return losses_.size(); }
  std::size_t dim() const { return z_.rows(); }
  std::size_t stages() const { return stages_.size(); }
  const Matrix& z() const { return z_; }
  const Values& losses() const { return losses_; }
  /// Their sum over an event estimates its probability. A sample with no loss has weight 0.
  const Values& weights() const { return weights_; }
  /// The positions of the samples that have a loss, in the stages of these roles.
  Indices samples_of(std::initializer_list<Role> roles) const;
  std::size_t distinct_losses() const { return values_.size(); }  ///< counted up to 3
  /// About `size` samples at most, for a target that has these weights over the pool. Light ones
  /// are kept in proportion to their weight.
  Selection thin(const Values& target, std::size_t size) const;

  void save(ByteWriter& out) const;
  void load(ByteReader& in, std::size_t dim);

 private:
  struct Entry {
    Stage stage;
    Part outcome;
    Role role;
    Values ratios;  ///< its proposal's density over the model's, at every sample of the pool
  };

  std::vector<Entry> stages_;
  Matrix z_;
  std::vector<std::optional<Role>> roles_;  ///< none for a sample with no loss
  Values losses_;
  std::set<double> values_;
  Values weights_;
  Values densities_;  ///< of all samples together, over the model's
};

}  // namespace tailshift
