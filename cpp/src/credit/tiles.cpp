#include "credit/tiles.hpp"

#include <tuple>

namespace tailshift {
namespace {

bool before(const CreditBook& book, std::size_t i, std::size_t j) {
  for (std::size_t step = steps_of(book); step-- > 0;) {
    const double first = threshold_of(book, i, step);
    const double second = threshold_of(book, j, step);
    if (first != second) return first < second;
  }
  const auto head = [&book](std::size_t k) {
    return std::pair(book.residual[k], book.loading_start[k + 1] - book.loading_start[k]);
  };
  if (head(i) != head(j)) return head(i) < head(j);
  const auto entry = [&book](std::size_t k) {
    return std::pair(book.loading_factor[k], book.loading[k]);
  };
  std::size_t b = book.loading_start[j];
  for (std::size_t a = book.loading_start[i]; a < book.loading_start[i + 1]; ++a, ++b) {
    if (entry(a) != entry(b)) return entry(a) < entry(b);
  }
  return false;
}

}  // namespace

std::size_t steps_of(const CreditBook& book) { return book.downgrade_threshold.columns() + 1; }

double threshold_of(const CreditBook& book, std::size_t obligor, std::size_t step) {
  return step + 1 == steps_of(book) ? book.threshold[obligor]
                                    : book.downgrade_threshold[obligor][step];
}

void sort_obligors(const CreditBook& book, Indices& obligors) {
  // By the default threshold first, whose keys lie side by side in memory.
  obligors = pick(obligors, order_by(pick(book.threshold, obligors)));
  for (auto first = obligors.begin(); first != obligors.end();) {
    const double shared = book.threshold[*first];
    const auto last = std::find_if(first, obligors.end(),
                                   [&](std::size_t i) { return book.threshold[i] != shared; });
    if (last - first > 1) {
      std::stable_sort(first, last,
                       [&](std::size_t i, std::size_t j) { return before(book, i, j); });
    }
    first = last;
  }
}

template <class Differs, class Append>
void Tiles::deal(std::size_t count, const Differs& differs_from_last, const Append& append) {
  tile_start.clear();
  std::size_t groups = 0;
  for (std::size_t slot = 0; slot < count; ++slot) {
    if (slot % kTile == 0) tile_start.push_back(groups);
    if (slot % kTile == 0 || differs_from_last(slot)) {
      append(slot);
      ++groups;
      one_loading_each = one_loading_each && loading.size() == groups;
      loading_start.push_back(loading.size());
    }
    group.push_back(static_cast<std::uint8_t>(groups - 1 - tile_start.back()));
  }
  tile_start.push_back(groups);
  group.resize((count + 15) / 16 * 16);
}

Tiles::Tiles(const CreditBook& book, const Indices& obligors) : steps(steps_of(book)) {
  const auto differs = [&](std::size_t slot) {
    return before(book, obligors[slot - 1], obligors[slot]);
  };
  deal(obligors.size(), differs, [&](std::size_t slot) {
    const std::size_t i = obligors[slot];
    // With no residual the probit is huge on either side, and the factors alone decide.
    const double residual = std::max(book.residual[i], 1e-12);
    for (std::size_t step = 0; step < steps; ++step) {
      const double scaled = threshold_of(book, i, step) / residual;
      threshold.push_back(static_cast<float>(std::abs(scaled) < 1e38 ? scaled : scaled * HUGE_VAL));
    }
    for (std::size_t k = book.loading_start[i]; k < book.loading_start[i + 1]; ++k) {
      loading_factor.push_back(static_cast<std::uint32_t>(book.loading_factor[k]));
      loading.push_back(static_cast<float>(book.loading[k] / residual));
    }
  });
}

Tiles Tiles::subset(const Indices& slots) const {
  Tiles some;
  some.steps = steps;
  const auto differs = [&](std::size_t i) { return group_of(slots[i]) != group_of(slots[i - 1]); };
  some.deal(slots.size(), differs, [&](std::size_t i) {
    const std::size_t g = group_of(slots[i]);
    for (std::size_t k = g * steps; k < (g + 1) * steps; ++k)
      some.threshold.push_back(threshold[k]);
    for (std::size_t k = loading_start[g]; k < loading_start[g + 1]; ++k) {
      some.loading_factor.push_back(loading_factor[k]);
      some.loading.push_back(loading[k]);
    }
  });
  return some;
}

}  // namespace tailshift
