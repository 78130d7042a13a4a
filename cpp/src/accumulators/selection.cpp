#include "selection.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>
#include <vector>

#include "accumulators/quickselect.hpp"

// Histograms in floating point discard the samples that cannot be the answer, whatever the
// rounding. That nearly always leaves one value. Otherwise exact sums decide among the rest.

namespace tailshift::detail {
namespace {

constexpr double infinity = std::numeric_limits<double>::infinity();

/// An integer that is ordered as the doubles are.
std::uint64_t rank_of(double value) {
  const std::uint64_t bits = bits_of(value + 0.0);
  return bits ^ ((0 - (bits >> 63U)) | std::uint64_t{1} << 63U);
}

class Search {
 public:
  Search(const SampleView& samples, bool from_right, const Natural& units)
      : all_(samples), rest_(samples), from_right_(from_right), units_(units) {
    const double mass = units.over(Natural(1, kUnitBits));
    // Covers the rounding of a sum of all weights and buckets, in any order.
    const double slack = static_cast<double>(samples.size + 16 * kMaxBuckets) * 0x1p-52;
    const double margin = mass * slack + std::numeric_limits<double>::denorm_min();
    maybe_ = mass < 1e308 ? mass - margin : 0;
    surely_ = mass < 1e308 ? mass + margin : infinity;
  }

  std::optional<Cell> run() {
    // Equal buckets suit most data. Buckets by rank cope with any spread of magnitudes.
    bool by_rank = false;
    for (int round = 0; round < 12 && rest_.low < rest_.high; ++round) {
      const std::size_t size = rest_.size;
      const std::size_t buckets = std::clamp<std::size_t>(size / 16, 16, kMaxBuckets);
      const double scale = static_cast<double>(buckets - 1) / (rest_.high - rest_.low);
      if (by_rank || scale == 0 || scale == infinity) {
        const std::uint64_t low = rank_of(rest_.low);
        unsigned shift = 0;
        while ((rank_of(rest_.high) - low) >> shift >= buckets) ++shift;
        narrow(buckets, [=](double value) { return (rank_of(value) - low) >> shift; });
      } else {
        narrow(buckets, [=, low = rest_.low](double value) {
          return static_cast<std::size_t>(static_cast<std::int64_t>((value - low) * scale));
        });
      }
      if (rest_.size == size) break;
      by_rank = !by_rank && rest_.size > size / 2;
    }
    if (rest_.size == 0) return std::nullopt;
    const auto value = reached_ && rest_.low == rest_.high ? rest_.low : decide();
    if (!value) return std::nullopt;
    const Natural weight = moments_between(rest_, *value, *value).weight;
    const double answer = *value + 0.0;  // never -0.0
    return Cell{answer, answer, answer, weight.over(Natural(1, kUnitBits))};
  }

 private:
  static constexpr std::size_t kMaxBuckets = 2048;

  /// Keeps the buckets in which the running weight may cross. `bucket_of` must not decrease.
  template <class BucketOf>
  void narrow(std::size_t buckets, BucketOf bucket_of) {
    const SampleView from = rest_;
    std::vector<double> sums(buckets);
    for (std::size_t i = 0; i < from.size; ++i) sums[bucket_of(from.values[i])] += from.weights[i];
    if (from_right_) std::reverse(sums.begin(), sums.end());

    std::size_t begin = 0;
    while (begin < buckets && passed_ + sums[begin] < maybe_) passed_ += sums[begin++];
    std::size_t end = begin;
    double running = passed_;
    while (end < buckets && running <= surely_) running += sums[end++];
    reached_ = reached_ || running > surely_;

    const std::size_t first = from_right_ ? buckets - end : begin;
    const std::size_t width = end - begin;
    std::vector<double> values;
    std::vector<double> weights;
    for (std::size_t i = 0; i < from.size; ++i) {
      if (bucket_of(from.values[i]) - first < width && from.weights[i] > 0) {
        values.push_back(from.values[i]);
        weights.push_back(from.weights[i]);
      }
    }
    values_ = std::move(values);
    weights_ = std::move(weights);
    rest_ = {values_.data(), weights_.data(), values_.size(), infinity, -infinity};
    for (const double value : values_) {
      rest_.low = std::min(rest_.low, value);
      rest_.high = std::max(rest_.high, value);
    }
  }

  /// Quickselect with exact sums.
  std::optional<double> decide() const {
    Natural passed =
        from_right_ ? moments_between(all_, std::nextafter(rest_.high, infinity), infinity).weight
                    : moments_between(all_, -infinity, std::nextafter(rest_.low, -infinity)).weight;
    const double sign = from_right_ ? -1 : 1;
    std::vector<std::pair<double, double>> samples(rest_.size);
    for (std::size_t i = 0; i < rest_.size; ++i) {
      samples[i] = {sign * rest_.values[i], rest_.weights[i]};
    }
    const auto found = quickselect(
        std::move(samples), std::move(passed), units_,
        [](auto& a, auto& b) { return a.first < b.first; },
        [](auto sample, auto last, Natural& sum) {
          for (; sample != last; ++sample) {
            const Fixed weight(sample->second);
            sum.add(weight.mantissa, weight.position);
          }
        });
    return found ? std::optional(sign * found->first) : std::nullopt;
  }

  SampleView all_;
  SampleView rest_;  ///< the candidates
  bool from_right_;
  const Natural& units_;
  double maybe_ = 0;            ///< a rounded sum below this has not crossed
  double surely_ = 0;           ///< a rounded sum above this has crossed
  double passed_ = 0;           ///< the rounded weight that comes before the candidates
  bool reached_ = false;        ///< whether there is known to be an answer
  std::vector<double> values_;  ///< storage of the candidates, once narrowed
  std::vector<double> weights_;
};

}  // namespace

Moments moments_between(const SampleView& samples, double low, double high) {
  BandSums sums;
  for (std::size_t i = 0; i < samples.size; ++i) {
    if (samples.values[i] < low || samples.values[i] > high) continue;
    const Fixed weight(samples.weights[i]);
    const std::uint64_t scale = weight.scale();
    sums.weights[weight.band()] += Wide::product(weight.mantissa, scale);
    sums.squares[weight.band()] += Wide::product(weight.short_square(), scale * scale);
  }
  return sums.total();
}

std::optional<Cell> select(const SampleView& samples, bool from_right, const Natural& units) {
  return Search(samples, from_right, units).run();
}

}  // namespace tailshift::detail
