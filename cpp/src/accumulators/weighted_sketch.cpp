// Filling a sketch. Its queries are in sketch_queries.cpp and its format in sketch_bytes.cpp.

#include "tailshift/accumulators/weighted_sketch.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <stdexcept>
#include <utility>

#include "shortest.hpp"

namespace tailshift {
namespace {

using detail::bits_of;
using detail::Fixed;
using detail::shortest;
using detail::Wide;

constexpr std::size_t block_size = 256;

void prefetch([[maybe_unused]] const void* address) {
#ifdef __GNUC__
  __builtin_prefetch(address);
#endif
}

}  // namespace

WeightedSketch::WeightedSketch(double relative_error, std::vector<double> anchors,
                               std::size_t max_bins)
    : relative_error_(relative_error), anchors_(std::move(anchors)), max_bins_(max_bins) {
  if (!(relative_error >= 1e-10 && relative_error < 1)) {
    throw std::invalid_argument("relative_error must be at least 1e-10 and below 1, not " +
                                shortest(relative_error));
  }
  if (max_bins < 1 || max_bins > 1'000'000'000) {
    throw std::invalid_argument("max_bins must be from 1 to 1e9, not " + std::to_string(max_bins));
  }
  for (double& anchor : anchors_) {
    // Beyond this, the distance to a finite value could overflow.
    if (!(std::abs(anchor) <= 1e290)) {
      throw std::invalid_argument("anchors must be within 1e290 of zero, not " + shortest(anchor));
    }
    anchor += 0.0;  // -0.0 becomes 0.0
  }
  std::sort(anchors_.begin(), anchors_.end());
  anchors_.erase(std::unique(anchors_.begin(), anchors_.end()), anchors_.end());
  if (anchors_.empty() || anchors_.size() > 256) {
    throw std::invalid_argument("a sketch needs 1 to 256 anchors, not " +
                                std::to_string(anchors_.size()));
  }
  for (std::size_t i = 1; i < anchors_.size(); ++i) {
    borders_.push_back((anchors_[i - 1] + anchors_[i]) / 2);
  }
  precision_ = static_cast<unsigned>(-std::ilogb(relative_error));
}

double WeightedSketch::error_bound() const {
  return std::ldexp(1.0, -static_cast<int>(precision_));
}

void WeightedSketch::Bin::absorb(const Bin& other) {
  low = std::min(low, other.low);
  high = std::max(high, other.high);
  weight += other.weight;
  moment += other.moment;
  square += other.square;
}

std::uint64_t WeightedSketch::key_mask() const { return UINT64_MAX << (43 - precision_) | 127U; }

std::pair<std::uint64_t, std::uint64_t> WeightedSketch::place(double value) const {
  std::uint64_t anchor = 0;
  for (const double border : borders_) anchor += value > border ? 1 : 0;
  const double offset = (value + 0.0) - anchors_[anchor];
  // A twelfth exponent bit gives subnormal distances as many cells as the others.
  std::uint64_t distance = bits_of(std::abs(offset));
  distance = distance - 1 < detail::fraction_mask ? bits_of(std::abs(offset) * 0x1p64)
                                                  : distance + (std::uint64_t{64} << 52U);
  const std::uint64_t below = 0 - (bits_of(offset) >> 63U);  // all ones below the anchor
  const std::uint64_t ordered = (distance >> 9U | std::uint64_t{1} << 55U) ^ below >> 8U;
  return {anchor << 56U | (ordered & ~std::uint64_t{127}), distance & detail::fraction_mask};
}

std::size_t WeightedSketch::home(std::uint64_t key) const {
  // Fibonacci hashing spreads runs of cells evenly once their number is in the lowest bits.
  const std::uint64_t number = (key >> (43 - precision_)) + (key << 57U);
  return static_cast<std::size_t>(number * 0x9E3779B97F4A7C15U >> (64 - index_bits_));
}

WeightedSketch::Bin& WeightedSketch::bin_for(std::uint64_t key) {
  std::size_t slot = home(key);
  for (; index_[slot] != 0; slot = (slot + 1) & (index_.size() - 1)) {
    if (bins_[index_[slot] - 1].key == key) return bins_[index_[slot] - 1];
  }
  constexpr double infinity = std::numeric_limits<double>::infinity();
  bins_.push_back({key, infinity, -infinity, {}, {}, {}});
  index_[slot] = static_cast<std::uint32_t>(bins_.size());
  return bins_.back();
}

void WeightedSketch::reindex() {
  std::fill(index_.begin(), index_.end(), 0);
  std::uint32_t kept = 0;
  for (Bin bin : bins_) {
    bin.key &= key_mask();
    std::size_t slot = home(bin.key);
    while (index_[slot] != 0 && bins_[index_[slot] - 1].key != bin.key) {
      slot = (slot + 1) & (index_.size() - 1);
    }
    if (index_[slot] != 0) {
      bins_[index_[slot] - 1].absorb(bin);
    } else {
      bins_[kept] = bin;
      index_[slot] = ++kept;
    }
  }
  bins_.resize(kept);
}

void WeightedSketch::make_room(std::size_t n) {
  const std::size_t size = bins_.size() + n;
  if (size > bins_.capacity()) {
    const std::size_t most = max_bins_ + block_size;
    bins_.reserve(size > most ? 2 * size : std::min(most, std::max(size, 2 * bins_.size())));
  }
  if (2 * size > index_.size()) {
    const auto bits = static_cast<unsigned>(std::ilogb(static_cast<double>(2 * size - 1)) + 1);
    index_.resize(std::size_t{1} << bits);
    index_bits_ = bits;
    reindex();
  }
}

void WeightedSketch::keep_within_budget() {
  // This ends at the finest precision at which the samples fit, whatever their order was.
  while (bins_.size() > max_bins_ && precision_ > 0) {
    --precision_;
    reindex();
  }
}

void WeightedSketch::add_block(const double* values, const double* weights, std::size_t n) {
  // Three passes, so that the cache misses on the index and on the bins overlap.
  std::array<std::uint64_t, block_size> keys;
  std::array<std::uint64_t, block_size> fractions;
  const std::uint64_t mask = key_mask();
  for (std::size_t i = 0; i < n; ++i) {
    const auto [key, fraction] = place(values[i]);
    keys[i] = (key & mask) | Fixed(weights[i]).band();
    fractions[i] = fraction;
    prefetch(&index_[home(keys[i])]);
  }
  for (std::size_t i = 0; i < n; ++i) {
    if (const std::uint32_t position = index_[home(keys[i])]) {
      prefetch(&bins_[position - 1].key);
      prefetch(&bins_[position - 1].square.high);
    }
  }
  for (std::size_t i = 0; i < n; ++i) {
    const Fixed weight(weights[i]);
    if (weight.mantissa == 0) continue;
    const double value = values[i] + 0.0;
    const auto moment = static_cast<std::int64_t>(
        static_cast<double>(static_cast<std::int64_t>(weight.mantissa)) * 0x1p-52 *
        static_cast<double>(static_cast<std::int64_t>(fractions[i])));
    bin_for(keys[i]).absorb({keys[i], value, value, weight.in_band(),
                             Wide::shifted(moment, weight.position % 32), weight.square_in_band()});
  }
}

void WeightedSketch::add(const double* values, const double* weights, std::size_t n) {
  const bool all_ones = check(values, weights, n);
  std::array<double, block_size> ones;
  if (weights == nullptr) ones.fill(1);
  for (std::size_t done = 0; done < n; done += block_size) {
    const std::size_t size = std::min(block_size, n - done);
    make_room(size);
    add_block(values + done, weights != nullptr ? weights + done : ones.data(), size);
    record(size, all_ones);
    keep_within_budget();
  }
}

void WeightedSketch::merge(const WeightedSketch& other) {
  if (relative_error_ != other.relative_error_ || anchors_ != other.anchors_ ||
      max_bins_ != other.max_bins_) {
    throw std::invalid_argument(
        "sketches can be merged only if they have the same relative_error, anchors and max_bins");
  }
  check_room(other.count());
  if (other.precision_ < precision_) {
    precision_ = other.precision_;
    reindex();
  }
  // By position and by value, since `other` may be this object.
  for (std::size_t i = 0, size = other.bins_.size(); i < size; ++i) {
    make_room(1);
    const Bin bin = other.bins_[i];
    bin_for(bin.key & key_mask()).absorb(bin);
    keep_within_budget();
  }
  record(other.count(), other.unweighted());
}

}  // namespace tailshift
