#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "tailshift/accumulators/tally.hpp"
#include "tailshift/model/model.hpp"

namespace tailshift {

/// What to do with a loss that is not finite.
enum class NotFinite : std::uint8_t {
  refuse,
  omit,  ///< leave it out, unless the sampler finds that such losses could matter
};

/// A sample whose loss is not finite.
struct Omitted {
  std::uint64_t sample;
  double loss;
  double ratio;  ///< its likelihood ratio, in an uncounted stage too
};

/// The outcome of samples [begin, end): one by one, or sketched.
struct Part {
  std::uint64_t begin = 0;
  std::uint64_t end = 0;
  std::vector<double> losses;
  std::vector<double> weights;  ///< in an uncounted stage, the model's own factor alone
  std::optional<Sketches> sketches;
  /// In order. Above, each of these has a loss of 0 and a weight of 0.
  std::vector<Omitted> omitted = {};  // NOLINT(readability-redundant-member-init): may be left out

  void save(ByteWriter& out) const;
  static Part load(ByteReader& in);
};

/// Samples [begin, end) under one proposal. It holds all that a thread or a worker needs, and any
/// of its blocks can be run anywhere, in any order.
struct Stage {
  std::uint64_t seed = 0;
  std::uint64_t begin = 0;
  std::uint64_t end = 0;
  std::uint64_t block = 1;  ///< the model is called on samples between multiples of this
  bool counted = false;     ///< whether the samples enter the estimates
  Proposal proposal;
  Tilt tilt;
  std::vector<double> anchors;  ///< of the sketches, once the run has moved to them
  Scheme scheme = Scheme::newest;

  /// The scenarios of samples [first, first + count).
  Scenarios draw(std::uint64_t first, std::size_t count) const;
  /// The end of the block that holds `sample`.
  std::uint64_t block_end(std::uint64_t sample) const;
  /// Draws and evaluates samples [first, last). Losses that are not finite are omitted.
  Part run(const Model& model, std::uint64_t first, std::uint64_t last, unsigned threads = 1) const;
  /// The part for losses computed elsewhere. Throws unless there is one loss per scenario.
  Part complete(const Scenarios& scenarios, std::vector<double> losses,
                std::vector<double> model_log_weights = {},
                NotFinite not_finite = NotFinite::refuse) const;
  /// As `run` on one thread, but in sketches if the run has moved to them: less to send back.
  Part run_compact(const Model& model, std::uint64_t first, std::uint64_t last) const;

  void save(ByteWriter& out) const;
  static Stage load(ByteReader& in);
};

}  // namespace tailshift
