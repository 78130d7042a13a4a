#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "tailshift/base/bytes.hpp"
#include "tailshift/stage/methods.hpp"

namespace tailshift {

/// Everything that decides a run's result, apart from the model.
struct Settings {
  std::uint64_t dim = 1;
  // The run is tuned for these levels, or for P(loss > threshold), or else for the mean.
  std::vector<double> levels;
  std::optional<double> threshold;

  std::uint64_t samples = 100'000;  ///< the most evaluations, tuning included
  std::uint64_t seed = 0;
  double confidence = 0.95;
  // If either is positive, the run stops once every half-width is within the larger.
  double rtol = 0;
  double atol = 0;
  Method method;
  /// Most scenarios in one call of the model. A slow model can keep its calls short.
  std::uint64_t most_per_call = 2048;

  bool wants_mean() const { return levels.empty() && !threshold; }
  /// Throws std::invalid_argument, naming the setting.
  void check() const;

  void save(ByteWriter& out) const;
  static Settings load(ByteReader& in);
};

}  // namespace tailshift
