#include <cmath>
#include <utility>

#include "tailshift/accumulators/weighted_sketch.hpp"
#include "tailshift/base/bytes.hpp"

// Tag "TSWK", version 1:
//
//   | f64: relative_error | list of f64: anchors | u64: max_bins | u64: precision |
//   | u64: count | u64: 1 if every weight is 1, else 0 | list of bins, by cell and then band |
//
// A bin, where a u128 is its low u64 and then its high one:
//
//   | f64: low | f64: high | u64: band | u128: weight | u128: moment | u128: square |

namespace tailshift {

std::string WeightedSketch::to_bytes() const {
  ByteWriter writer("TSWK", 1);
  writer.f64(relative_error_);
  writer.f64s(anchors_);
  writer.u64(max_bins_);
  writer.u64(precision_);
  writer.u64(count());
  writer.u64(unweighted() ? 1 : 0);
  writer.u64(bins_.size());
  for (const Entry& entry : sorted()) {
    const Bin* bin = entry.bin;
    writer.f64(bin->low);
    writer.f64(bin->high);
    writer.u64(entry.band());
    for (const detail::Wide& sum : {bin->weight, bin->moment, bin->square}) {
      writer.u64(sum.low);
      writer.u64(sum.high);
    }
  }
  return writer.finish();
}

WeightedSketch WeightedSketch::from_bytes(std::string_view bytes) {
  ByteReader reader(bytes, "TSWK", 1, "WeightedSketch");
  const double relative_error = reader.f64();
  const std::vector<double> anchors = reader.f64s();
  WeightedSketch sketch(relative_error, anchors, static_cast<std::size_t>(reader.u64()));
  reader.require(sketch.anchors_ == anchors, "its anchors are out of order");
  const std::uint64_t precision = reader.u64();
  reader.require(precision <= sketch.precision_, "its cells are finer than its settings allow");
  sketch.precision_ = static_cast<unsigned>(precision);
  const std::uint64_t count = reader.u64();
  const std::uint64_t unweighted = reader.u64();
  reader.require(count <= detail::kMaxCount && unweighted <= 1, "its count is out of range");
  sketch.record(count, unweighted == 1);

  const std::size_t size = reader.length(72);
  reader.require(size <= sketch.max_bins_ || precision == 0, "it has too many bins");
  sketch.make_room(size);
  std::uint64_t samples = 0;  // at least this many are needed for the sums so far
  for (std::size_t i = 0; i < size; ++i) {
    Bin bin{};
    bin.low = reader.f64() + 0.0;
    bin.high = reader.f64() + 0.0;
    const std::uint64_t band = reader.u64();
    for (detail::Wide* sum : {&bin.weight, &bin.moment, &bin.square}) {
      sum->low = reader.u64();
      sum->high = reader.u64();
    }
    reader.require(std::isfinite(bin.low) && std::isfinite(bin.high) && bin.low <= bin.high &&
                       band < detail::kBandCount && bin.weight.rounded() > 0,
                   "a bin is out of range");
    const std::uint64_t key = sketch.key_of(bin.low) | band;
    reader.require((sketch.key_of(bin.high) | band) == key, "a bin is too wide");
    reader.require(i == 0 || sketch.keys_.back() < key, "its bins are out of order");
    // One sample adds less than 2^84 to a sum. This is what rules out overflow in a later merge.
    samples += (bin.weight.high >> 20U) + 1;
    reader.require(samples <= count, "it has more weight than its count allows");
    sketch.bin_for(key).absorb(bin);
  }
  reader.finish();
  return sketch;
}

}  // namespace tailshift
