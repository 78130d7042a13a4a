#pragma once

#include <cstdint>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

#include "tailshift/stage/stage.hpp"

namespace tailshift {

/// Thrown when losses are not finite on a set that could matter to the answer.
class NotFiniteError : public std::invalid_argument {
 public:
  NotFiniteError(const std::string& message, std::vector<double> where)
      : std::invalid_argument(message), z(std::move(where)) {}

  std::vector<double> z;  ///< the coordinates of one such scenario
};

/// A run's account of the samples whose loss was not finite, and which it therefore left out.
class Omissions {
 public:
  /// Takes in the next part of a run.
  void add(const Stage& stage, const Part& part);

  std::uint64_t count() const { return count_; }
  /// The probability under the model that the loss is not finite, after `counted` counted samples.
  /// Those samples and each tuning stage give an estimate. Any of them may miss the region, so
  /// this is the largest.
  double probability(std::uint64_t counted) const;
  /// The coordinates of the omitted scenario with the largest likelihood ratio.
  const std::vector<double>& example() const { return example_; }
  /// Throws NotFiniteError. `reason` ends a sentence about the example.
  [[noreturn]] void refuse(const std::string& reason) const;

  void save(ByteWriter& out) const;
  static Omissions load(ByteReader& in, std::size_t dim);

 private:
  std::uint64_t count_ = 0;
  double counted_weight_ = 0;  ///< the sum of the likelihood ratios in counted stages
  double in_stage_ = 0;        ///< the probability by the current tuning stage, so far
  double in_tuning_ = 0;       ///< the largest that `in_stage_` has been
  double example_ratio_ = 0;
  double example_loss_ = 0;
  std::vector<double> example_;
};

}  // namespace tailshift
