#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "tailshift/proposal/frame.hpp"
#include "tailshift/proposal/mixture.hpp"
#include "tailshift/proposal/scheme.hpp"

namespace tailshift {

/// Consecutive samples of a run, in standard normal coordinates.
struct Scenarios {
  std::uint64_t seed = 0;
  std::uint64_t first = 0;         ///< the index of the first sample
  Matrix z;                        ///< one row per coordinate, one column per sample
  std::vector<double> log_weight;  ///< log of the likelihood ratio (2.2)
  Scheme scheme = Scheme::newest;  ///< by which a model must draw its own noise

  std::size_t size() const { return z.columns(); }
};

class Distribution;

/// The distribution that scenarios are drawn from.
class Proposal {
 public:
  Proposal() = default;
  /// Independent normals with their leading coordinates shifted: the paper's family (5.9).
  Proposal(std::size_t dim, std::vector<double> shift);
  /// The frame's features follow the mixture, stratified within each replicate.
  Proposal(Frame frame, Mixture mixture);
  /// For the tuners, which have further kinds of distribution.
  static Proposal of(std::size_t dim, std::shared_ptr<const Distribution> distribution);

  std::size_t dim() const { return frame_.dim(); }
  /// The frame has no directions, and the mixture is empty, unless the proposal is one mixture.
  const Frame& frame() const;
  const Mixture& mixture() const;
  /// Null for a shift.
  const std::shared_ptr<const Distribution>& distribution() const { return distribution_; }
  /// The mean of z. Coordinates left out are 0.
  std::vector<double> mean() const;

  /// A sample depends on the seed and its index alone, not on what is drawn beside it.
  Scenarios draw(std::uint64_t seed, std::uint64_t first, std::size_t count) const;
  /// The log likelihood ratio of any points.
  std::vector<double> log_weight(const Matrix& z) const;

  void save(ByteWriter& out) const;
  static Proposal load(ByteReader& in);

 private:
  Frame frame_;  ///< with no directions
  std::vector<double> shift_;
  std::shared_ptr<const Distribution> distribution_;
};

}  // namespace tailshift
