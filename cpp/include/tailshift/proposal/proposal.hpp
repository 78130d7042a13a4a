#pragma once

#include <cstdint>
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

/// The distribution that scenarios are drawn from.
class Proposal {
 public:
  Proposal() = default;
  /// Independent normals with their leading coordinates shifted: the paper's family (5.9).
  Proposal(std::size_t dim, std::vector<double> shift);
  /// The frame's features follow the mixture, stratified within each replicate.
  Proposal(Frame frame, Mixture mixture);

  std::size_t dim() const { return frame_.dim(); }
  const Frame& frame() const { return frame_; }
  const Mixture& mixture() const { return mixture_; }
  /// The mean of z. Coordinates left out are 0.
  std::vector<double> mean() const;

  /// A sample depends on the seed and its index alone, not on what is drawn beside it.
  Scenarios draw(std::uint64_t seed, std::uint64_t first, std::size_t count) const;
  /// The log likelihood ratio of any points.
  std::vector<double> log_weight(const Matrix& z) const;

  void save(ByteWriter& out) const;
  static Proposal load(ByteReader& in);

 private:
  Matrix draw_features(std::uint64_t seed, std::uint64_t first, std::size_t count) const;
  std::vector<double> feature_log_weight(const Matrix& features) const;

  Frame frame_;
  Mixture mixture_;            ///< empty for a shift
  std::vector<double> shift_;  ///< empty for a mixture
};

}  // namespace tailshift
