#include "tailshift/accumulators/tally.hpp"

#include "numeric/values.hpp"
#include "tailshift/random/replicates.hpp"

namespace tailshift {

Sketches::Sketches(const Values& anchors)
    : pooled(0x1p-10, anchors, 400'000),
      replicates(kReplicates, WeightedSketch(0x1p-3, anchors, 20'000)) {}

void Sketches::add(std::uint64_t first, const Values& losses, const Values& weights) {
  pooled.add(losses.data(), weights.data(), losses.size());
  // Each replicate's turns are gathered, since a sketch takes long runs much faster.
  Values own_losses;
  Values own_weights;
  const std::uint64_t last = first + losses.size();
  for (std::size_t r = 0; r < kReplicates; ++r) {
    own_losses.clear();
    own_weights.clear();
    for (std::uint64_t turn = first / kRound * kRound + r * kLanes; turn < last; turn += kRound) {
      const std::uint64_t from = std::max(turn, first) - first;
      const std::uint64_t to = std::clamp(turn + kLanes, first, last) - first;
      own_losses.insert(own_losses.end(), losses.data() + from, losses.data() + to);
      own_weights.insert(own_weights.end(), weights.data() + from, weights.data() + to);
    }
    replicates[r].add(own_losses.data(), own_weights.data(), own_losses.size());
  }
}

void Sketches::merge(const Sketches& other) {
  pooled.merge(other.pooled);
  for (std::size_t r = 0; r < kReplicates; ++r) replicates[r].merge(other.replicates[r]);
}

void Sketches::save(ByteWriter& out) const {
  out.blob(pooled.to_bytes());
  for (const WeightedSketch& replicate : replicates) out.blob(replicate.to_bytes());
}

Sketches Sketches::load(ByteReader& in) {
  Sketches loaded({0.0});
  loaded.pooled = WeightedSketch::from_bytes(in.blob());
  for (WeightedSketch& replicate : loaded.replicates) {
    replicate = WeightedSketch::from_bytes(in.blob());
  }
  return loaded;
}

const Accumulator& Tally::pooled() const {
  if (sketches_) return sketches_->pooled;
  return head_;
}

Tally Tally::prefix(std::size_t count) const {
  require(count <= head_.count(), "the run no longer holds that many samples one by one");
  Tally earlier;
  earlier.head_.add(head_.values().data(), head_.weights().data(), count);
  return earlier;
}

void Tally::reserve(std::uint64_t count) {
  if (!sketches_) head_.reserve(static_cast<std::size_t>(std::min(count, kMostExact)));
}

void Tally::add(const Values& losses, const Values& weights) {
  if (sketches_) {
    sketches_->add(count(), losses, weights);
  } else {
    head_.add(losses.data(), weights.data(), losses.size());
  }
}

void Tally::merge(const Sketches& next) {
  if (!sketches_) throw std::invalid_argument("this run still keeps its samples one by one");
  sketches_->merge(next);
}

void Tally::move_to_sketches(const Values& anchors) {
  // Enough for the diagnostics of the weights, and small in a checkpoint.
  constexpr std::size_t kKept = 1U << 17U;
  sketches_.emplace(anchors).add(0, head_.values(), head_.weights());
  head_ = prefix(std::min(kKept, head_.values().size())).head_;
}

void Tally::save(ByteWriter& out) const {
  out.blob(head_.to_bytes());
  out.u64(sketches_ ? 1 : 0);
  if (sketches_) sketches_->save(out);
}

Tally Tally::load(ByteReader& in) {
  Tally loaded;
  loaded.head_ = WeightedSample::from_bytes(in.blob());
  if (in.u64() != 0) loaded.sketches_ = Sketches::load(in);
  in.require(!loaded.sketches_ || loaded.head_.count() > 0, "its leading samples are missing");
  return loaded;
}

}  // namespace tailshift
