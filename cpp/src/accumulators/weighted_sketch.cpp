// Filling a sketch. Its queries are in sketch_queries.cpp and its format in sketch_bytes.cpp.

#include "tailshift/accumulators/weighted_sketch.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <stdexcept>
#include <utility>

#include "shortest.hpp"

#include "kernels/kernels.hpp"

namespace tailshift {
namespace {

using detail::bits_of;
using detail::double_of;
using detail::Fixed;
using detail::kFractionMask;
using detail::shortest;
using detail::Wide;

constexpr std::size_t kBlock = 256;
/// Cells are this much narrower than asked for, which covers the rounding in place().
constexpr double margin = 1 - 0x1p-16;

/// `index` may be past the end.
template <class T>
void prefetch([[maybe_unused]] const T* items, [[maybe_unused]] std::size_t index) {
#ifdef __GNUC__
  const std::uintptr_t address = reinterpret_cast<std::uintptr_t>(items) + index * sizeof(T);
  // NOLINTNEXTLINE(performance-no-int-to-ptr): a pointer that far out would be undefined
  __builtin_prefetch(reinterpret_cast<const void*>(address));
#endif
}

#if defined(__GNUC__) && defined(__x86_64__)
template <class Work>
[[gnu::target("avx2,bmi2"), gnu::flatten]] void run_with_avx2(Work work) {
  work();
}
#endif

/// Runs a second compilation of `work` on processors with wider vectors. The bits are the same.
template <class Work>
void run_fastest(Work work) {
#if defined(__GNUC__) && defined(__x86_64__)
  const std::string_view set = kernels().name;
  if ((set == "avx2" || set == "avx512") && __builtin_cpu_supports("bmi2")) {
    run_with_avx2(work);
    return;
  }
#endif
  work();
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
  const double width = relative_error * margin;
  precision_ = static_cast<unsigned>(-std::ilogb(width));
  squeeze_ = 1 / std::ldexp(width, static_cast<int>(precision_));
}

double WeightedSketch::error_bound() const {
  const int doublings = -std::ilogb(relative_error_ * margin) - static_cast<int>(precision_);
  return std::ldexp(relative_error_, doublings);
}

std::uint64_t WeightedSketch::key_mask() const { return UINT64_MAX << (43 - precision_) | 127U; }

std::uint64_t WeightedSketch::nearest_anchor(double value) const {
  std::uint64_t anchor = 0;
  for (const double border : borders_) anchor += value > border ? 1 : 0;
  return anchor;
}

inline std::pair<std::uint64_t, std::uint64_t> WeightedSketch::place(double value,
                                                                     std::uint64_t anchor) const {
  const double offset = (value - anchors_[anchor]) + 0.0;
  // A twelfth exponent bit gives subnormal distances as many cells as the others.
  const std::uint64_t bits = bits_of(std::abs(offset));
  const std::uint64_t tiny = 0 - ((bits - (std::uint64_t{1} << 52U)) >> 63U);
  const std::uint64_t distance =
      (tiny & bits_of(std::abs(offset) * 0x1p64)) | (~tiny & (bits + (std::uint64_t{64} << 52U)));
  const double fraction = double_of((distance & kFractionMask) | bits_of(1.0)) - 1;
  const std::uint64_t squeezed =
      (distance & ~kFractionMask) | (bits_of(fraction * squeeze_ + 1) & kFractionMask);
  const std::uint64_t below = 0 - (bits_of(offset) >> 63U);  // all ones below the anchor
  const std::uint64_t ordered = (squeezed >> 9U | std::uint64_t{1} << 55U) ^ below >> 8U;
  return {anchor << 56U | (ordered & ~std::uint64_t{127}), distance << 12U};
}

std::uint64_t WeightedSketch::key_of(double value) const {
  return place(value, nearest_anchor(value)).first & key_mask();
}

inline std::size_t WeightedSketch::home(std::uint64_t key) const {
  // Fibonacci hashing spreads runs of numbers evenly. Sixteen neighbouring cells stay together in
  // one cache line of the index.
  const unsigned cut = 43 - precision_;
  const std::uint64_t cell = key >> cut;
  const std::uint64_t run = cell >> 4U | key << 57U;
  const auto hash = static_cast<std::uint32_t>(run * 0x9E3779B97F4A7C15U >> 32U);
  const auto last = static_cast<std::uint32_t>(index_.size() - 1);
  return static_cast<std::size_t>(std::uint64_t{hash} * last >> 32U ^ (cell & 15U));
}

std::size_t WeightedSketch::slot_of(std::uint64_t key) const {
  std::size_t slot = home(key);
  // The neighbours of a taken slot are likely taken too, so the search goes on in the next line.
  while (index_[slot] != 0 && keys_[index_[slot] - 1] != key) {
    slot = (slot + 17) & (index_.size() - 1);
  }
  return slot;
}

// Inlined, this rare path would crowd the registers of the loop in add_block.
[[gnu::noinline]] WeightedSketch::Bin& WeightedSketch::bin_for(std::uint64_t key) {
  std::uint32_t& position = index_[slot_of(key)];
  if (position == 0) {
    constexpr double infinity = std::numeric_limits<double>::infinity();
    bins_.push_back({infinity, -infinity, {}, {}, {}});
    keys_.push_back(key);
    position = static_cast<std::uint32_t>(bins_.size());
  }
  return bins_[position - 1];
}

void WeightedSketch::reindex() {
  std::fill(index_.begin(), index_.end(), 0);
  std::uint32_t kept = 0;
  for (std::size_t i = 0; i < bins_.size(); ++i) {
    const std::uint64_t key = keys_[i] & key_mask();
    std::uint32_t& position = index_[slot_of(key)];
    if (position != 0) {
      bins_[position - 1].absorb(bins_[i]);
    } else {
      bins_[kept] = bins_[i];
      keys_[kept] = key;
      position = ++kept;
    }
  }
  bins_.resize(kept);
  keys_.resize(kept);
}

void WeightedSketch::make_room(std::size_t n) {
  const std::size_t size = bins_.size() + n;
  if (size > bins_.capacity()) {
    const std::size_t most = max_bins_ + kBlock;
    bins_.reserve(size > most ? 2 * size : std::min(most, std::max(size, 2 * bins_.size())));
  }
  keys_.reserve(bins_.capacity());
  if (2 * size > index_.size()) {
    const auto bits = static_cast<unsigned>(std::ilogb(static_cast<double>(2 * size - 1)) + 1);
    index_.resize(std::size_t{1} << std::max(bits, 4U));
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
  // The first loops vectorize. The last looks ahead, so that its cache misses overlap its work.
  constexpr std::size_t ahead = 16;
  std::array<std::uint64_t, kBlock> keys;
  std::array<std::uint64_t, kBlock> fractions;
  std::array<std::uint64_t, kBlock> mantissas;
  std::array<std::uint64_t, kBlock> squares;
  std::array<std::uint64_t, kBlock> shifts;
  std::array<std::uint32_t, kBlock + ahead> guesses;
  const std::uint64_t mask = key_mask();
  const auto place_all = [&](auto anchor_of) {
    for (std::size_t i = 0; i < n; ++i) {
      const auto [key, fraction] = place(values[i], anchor_of(i));
      const Fixed weight(weights[i]);
      keys[i] = (key & mask) | weight.band();
      fractions[i] = fraction;
      mantissas[i] = weight.mantissa;
      squares[i] = weight.short_square();
      shifts[i] = weight.position % 32;
    }
  };
  if (borders_.empty()) {
    place_all([](std::size_t) { return 0; });
  } else {
    std::array<std::uint64_t, kBlock> nearest{};
    for (const double border : borders_) {
      for (std::size_t i = 0; i < n; ++i) nearest[i] += values[i] > border ? 1 : 0;
    }
    place_all([&](std::size_t i) { return nearest[i]; });
  }
  for (std::size_t i = 0; i < n; ++i) guesses[i] = static_cast<std::uint32_t>(home(keys[i]));
  for (std::size_t i = 0; i < n; ++i) guesses[i] = std::max(index_[guesses[i]], 1U) - 1;
  std::fill_n(guesses.data() + n, ahead, 0);
  // An empty slot guesses the first bin, so there has to be one.
  for (std::size_t i = 0; keys_.empty(); ++i) {
    if (i == n) return;
    if (mantissas[i] != 0) bin_for(keys[i]);
  }

  Bin* bins = bins_.data();
  const std::uint64_t* stored = keys_.data();
  for (std::size_t i = 0; i < n; ++i) {
    prefetch(bins, guesses[i + ahead]);
    prefetch(stored, guesses[i + ahead]);
    prefetch(values, i + kBlock);
    prefetch(weights, i + kBlock);
    if (mantissas[i] == 0) continue;
    Bin& bin = stored[guesses[i]] == keys[i] ? bins[guesses[i]] : bin_for(keys[i]);
    const double value = values[i] + 0.0;
    const std::uint64_t scale = std::uint64_t{1} << shifts[i];
    bin.low = std::min(bin.low, value);
    bin.high = std::max(bin.high, value);
    bin.weight += Wide::product(mantissas[i], scale);
    bin.moment += Wide::product(Wide::product(mantissas[i], fractions[i]).high, scale);
    bin.square += Wide::product(squares[i], scale * scale);
  }
}

void WeightedSketch::add(const double* values, const double* weights, std::size_t n) {
  const bool all_ones = check(values, weights, n);
  std::array<double, kBlock> ones;
  if (weights == nullptr) ones.fill(1);
  for (std::size_t done = 0; done < n; done += kBlock) {
    const std::size_t size = std::min(kBlock, n - done);
    make_room(size);
    run_fastest(
        [&] { add_block(values + done, weights != nullptr ? weights + done : ones.data(), size); });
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
    bin_for(other.keys_[i] & key_mask()).absorb(bin);
    keep_within_budget();
  }
  record(other.count(), other.unweighted());
}

}  // namespace tailshift
