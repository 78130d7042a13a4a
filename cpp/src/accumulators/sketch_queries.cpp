#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "accumulators/quickselect.hpp"
#include "tailshift/accumulators/weighted_sketch.hpp"

namespace tailshift {

WeightedSketch::Order WeightedSketch::entries(std::uint64_t first, std::uint64_t last) const {
  Order found;
  for (std::size_t i = 0; i < keys_.size(); ++i) {
    if (keys_[i] >= first && keys_[i] <= last) found.push_back({keys_[i], &bins_[i]});
  }
  return found;
}

WeightedSketch::Order WeightedSketch::sorted(std::uint64_t first, std::uint64_t last) const {
  Order order = entries(first, last);
  std::sort(order.begin(), order.end(), [](auto& a, auto& b) { return a.key < b.key; });
  return order;
}

Cell WeightedSketch::read_cell(Order::const_iterator& next, Order::const_iterator end) const {
  const Entry first = *next;
  Cell cell{first.bin->low, first.bin->high, 0, 0};
  double moment = 0;
  double squares = 0;
  std::size_t band = first.band();
  for (; next != end && next->cell() == first.cell(); ++next) {
    // Sums are kept in steps of the latest band, where they cannot overflow.
    const Bin& bin = *next->bin;
    const int rescale = -32 * static_cast<int>(next->band() - band);
    band = next->band();
    cell.weight = std::ldexp(cell.weight, rescale) + bin.weight.rounded();
    moment = std::ldexp(moment, rescale) + bin.moment.rounded();
    squares = std::ldexp(squares, 2 * rescale) + bin.square.rounded();
    cell.low = std::min(cell.low, bin.low);
    cell.high = std::max(cell.high, bin.high);
  }
  // Within a cell the value is linear in f.
  const double offset = cell.low - anchors_[first.key >> 56U];
  int exponent = 0;
  const double low_fraction = 2 * std::abs(std::frexp(offset, &exponent)) - 1;
  const double step = std::ldexp(moment / cell.weight - low_fraction, exponent - 1);
  cell.mean = std::clamp(offset < 0 ? cell.low - step : cell.low + step, cell.low, cell.high);
  const int unit = static_cast<int>(32 * band) - static_cast<int>(detail::kUnitBits);
  cell.heft = std::ldexp(squares / cell.weight, unit + 84);  // see Fixed::short_square
  cell.weight = std::ldexp(cell.weight, unit);
  return cell;
}

std::vector<Cell> WeightedSketch::cells() const {
  const Order order = sorted();
  std::vector<Cell> cells;
  cells.reserve(order.size());
  for (auto next = order.begin(); next != order.end();)
    cells.push_back(read_cell(next, order.end()));
  return cells;
}

std::optional<Cell> WeightedSketch::crossing(bool from_right, const detail::Natural& units) const {
  const std::optional<Entry> found = detail::quickselect(
      entries(), {}, units,
      [from_right](auto& a, auto& b) { return from_right ? b.key < a.key : a.key < b.key; },
      [](auto at, auto last, detail::Natural& sum) {
        std::array<detail::Wide, detail::kBandCount> sums{};
        for (; at != last; ++at) sums[at->band()] += at->bin->weight;
        for (std::size_t band = 0; band < sums.size(); ++band) sums[band].add_to(sum, 32 * band);
      });
  if (!found) return std::nullopt;
  const Order order = sorted(found->key - found->band(), found->key | 127U);
  auto next = order.begin();
  return read_cell(next, order.end());
}

detail::Moments WeightedSketch::moments(double low, double high) const {
  // Only the cells that hold the two ends can be on either side, and their means decide.
  const auto mean_of = [&](std::uint64_t key) {
    const Order order = sorted(key, key | 127U);
    auto next = order.begin();
    return order.empty() ? 0.0 : read_cell(next, order.end()).mean;
  };
  const std::uint64_t first = key_of(low);
  const std::uint64_t last = key_of(high);
  const bool skip_first = mean_of(first) < low;
  const bool skip_last = mean_of(last) > high;
  detail::BandSums sums;
  for (const Entry& entry : entries(first, last | 127U)) {
    const std::uint64_t key = entry.key - entry.band();
    if ((key == first && skip_first) || (key == last && skip_last)) continue;
    sums.weights[entry.band()] += entry.bin->weight;
    sums.squares[entry.band()] += entry.bin->square;
  }
  return sums.total();
}

}  // namespace tailshift
