#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "tailshift/accumulators/weighted_sample.hpp"
#include "tailshift/accumulators/weighted_sketch.hpp"
#include "tailshift/base/bytes.hpp"

namespace tailshift {

/// Part of a long run in bounded memory: one fine sketch for the estimates, and a coarse one per
/// replicate for their errors. Both are finest near the anchors.
struct Sketches {
  explicit Sketches(const std::vector<double>& anchors);

  /// Adds the samples with indices from `first` on.
  void add(std::uint64_t first, const std::vector<double>& losses,
           const std::vector<double>& weights);
  void merge(const Sketches& other);

  void save(ByteWriter& out) const;
  static Sketches load(ByteReader& in);

  WeightedSketch pooled;
  std::vector<WeightedSketch> replicates;
};

/// The counted samples of a run, in order: exact at first, sketched once there are many.
class Tally {
 public:
  /// The sampler moves to sketches at this count, if not before.
  static constexpr std::uint64_t kMostExact = 1U << 21U;

  std::uint64_t count() const { return pooled().count(); }
  const Accumulator& pooled() const;
  /// Every sample, or the leading ones once there are sketches.
  const WeightedSample& head() const { return head_; }
  const std::optional<Sketches>& sketches() const { return sketches_; }
  /// The run as it stood after `count` samples of the head.
  Tally prefix(std::size_t count) const;

  void reserve(std::uint64_t count);
  void add(const std::vector<double>& losses, const std::vector<double>& weights);
  void merge(const Sketches& next);
  void move_to_sketches(const std::vector<double>& anchors);

  void save(ByteWriter& out) const;
  static Tally load(ByteReader& in);

 private:
  WeightedSample head_;
  std::optional<Sketches> sketches_;
};

}  // namespace tailshift
