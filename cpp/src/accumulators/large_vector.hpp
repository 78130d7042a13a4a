#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#ifdef __linux__
#include <sys/mman.h>
#endif

namespace tailshift::detail {

/// A copy of `items` with room for `capacity`. As NumPy does, it asks Linux for huge pages when
/// it is large: faults on small pages would cost more than filling them.
template <class T>
std::vector<T> with_capacity(const std::vector<T>& items, std::size_t capacity) {
  std::vector<T> copy;
  copy.reserve(capacity);
#ifdef MADV_HUGEPAGE
  constexpr std::size_t page = std::size_t{1} << 21U;
  if (const std::size_t bytes = capacity * sizeof(T); bytes >= 2 * page) {
    const std::size_t skip = (0 - reinterpret_cast<std::uintptr_t>(copy.data())) % page;
    madvise(reinterpret_cast<char*>(copy.data()) + skip, (bytes - skip) / page * page,
            MADV_HUGEPAGE);
  }
#endif
  copy.assign(items.begin(), items.end());
  return copy;
}

}  // namespace tailshift::detail
