#pragma once

#include <algorithm>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "tailshift/accumulators/accumulator.hpp"
#include "tailshift/base/buffer.hpp"

namespace tailshift {

/// Groups values into cells no wider than error_bound() times their distance to the nearest anchor.
///
/// Weights are summed exactly, so the sketch's quantile and the exact one lie in the same cell,
/// and the same samples give the same bytes in any order and any partition.
///
/// A cell takes one bin of 72 bytes for each factor 2^32 that its weights span, and the index 8 to
/// 16 bytes more. Whenever there are more than `max_bins`, every cell is joined with its
/// neighbour, and error_bound() doubles. 32,000 bins take 2.6 MB.
class WeightedSketch final : public Accumulator {
 public:
  static constexpr std::size_t kDefaultMaxBins = 2'000'000;

  explicit WeightedSketch(double relative_error = 1e-4, std::vector<double> anchors = {0.0},
                          std::size_t max_bins = kDefaultMaxBins);

  /// Null `weights` means ones.
  void add(const double* values, const double* weights, std::size_t n);
  /// `other` must have the same settings. It may be this object.
  void merge(const WeightedSketch& other);

  /// In increasing order. Samples of weight zero are in no cell.
  std::vector<Cell> cells() const;

  double relative_error() const { return relative_error_; }
  /// Sorted, without repeats.
  const std::vector<double>& anchors() const { return anchors_; }
  std::size_t max_bins() const { return max_bins_; }
  /// Equal to relative_error() until the bins run out.
  double error_bound() const;

  std::string to_bytes() const;
  static WeightedSketch from_bytes(std::string_view bytes);

 private:
  /// The samples of one cell whose weights are in one band. It fills one cache line.
  struct Bin {
    double low;
    double high;
    detail::Wide weight;
    detail::Wide moment;  ///< sum of weight * f, where the distance is (1 + f) * a power of two
    detail::Wide square;

    void absorb(const Bin& other) {
      low = std::min(low, other.low);
      high = std::max(high, other.high);
      weight += other.weight;
      moment += other.moment;
      square += other.square;
    }
  };
  struct Entry {
    std::uint64_t key;  ///< | 8 bits: anchor | 1: side of it | 48: distance, cut | 7: band |
    const Bin* bin;

    std::uint64_t cell() const { return key >> 7U; }
    std::size_t band() const { return key & 127U; }
  };
  using Order = std::vector<Entry>;

  std::optional<Cell> crossing(bool from_right, const detail::Natural& units) const override;
  detail::Moments moments(double low, double high) const override;

  std::uint64_t key_mask() const;
  std::uint64_t nearest_anchor(double value) const;
  /// The key at full precision without its band, and f * 2^64.
  std::pair<std::uint64_t, std::uint64_t> place(double value, std::uint64_t anchor) const;
  /// The key of the cell that holds `value`, with band 0.
  std::uint64_t key_of(double value) const;
  void add_block(const double* values, const double* weights, std::size_t n);
  /// After this, `n` new bins can be made without allocating.
  void make_room(std::size_t n);
  std::size_t home(std::uint64_t key) const;
  /// The slot of the index that has this key, or the empty one where it belongs.
  std::size_t slot_of(std::uint64_t key) const;
  /// Makes an empty bin if there is none.
  Bin& bin_for(std::uint64_t key);
  /// Joins the bins that share a key at the present precision, and fills the index.
  void reindex();
  void keep_within_budget();

  /// The bins whose keys are in [first, last].
  Order entries(std::uint64_t first = 0, std::uint64_t last = UINT64_MAX) const;
  /// The same in increasing order.
  Order sorted(std::uint64_t first = 0, std::uint64_t last = UINT64_MAX) const;
  /// The cell of the bins from `next` on, which is moved past them.
  Cell read_cell(Order::const_iterator& next, Order::const_iterator end) const;

  double relative_error_;
  std::vector<double> anchors_;
  std::size_t max_bins_;
  std::vector<double> borders_;  ///< midpoints between anchors
  unsigned precision_ = 0;       ///< a key keeps this many bits of squeeze_ * f
  double squeeze_ = 1;           ///< in (1/2, 1]: makes cells as wide as relative_error allows
  detail::Buffer<Bin> bins_;     ///< in no order
  detail::Buffer<std::uint64_t> keys_;   ///< of the bins
  detail::Buffer<std::uint32_t> index_;  ///< open addressing: 1 + position in bins_, or 0
};

}  // namespace tailshift
