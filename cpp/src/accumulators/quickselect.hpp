#pragma once

#include <algorithm>
#include <optional>
#include <utility>
#include <vector>

#include "tailshift/accumulators/natural.hpp"

namespace tailshift::detail {

/// The first item, in the order of `before`, at which `passed` and the items' exact weights add up
/// to `units`. `add(first, last, sum)` adds the weights of a range of items to a sum.
template <class Item, class Before, class Add>
std::optional<Item> quickselect(std::vector<Item> items, Natural passed, const Natural& units,
                                Before before, Add add) {
  std::optional<Item> found;
  for (auto begin = items.begin(), end = items.end(); begin != end;) {
    const auto middle = begin + (end - begin) / 2;
    std::nth_element(begin, middle, end, before);
    Natural running = passed;
    add(begin, middle + 1, running);
    if (running < units) {
      passed = std::move(running);
      begin = middle + 1;
    } else {
      found = *middle;
      end = middle;
    }
  }
  return found;
}

}  // namespace tailshift::detail
