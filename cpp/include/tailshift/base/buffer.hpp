#pragma once

#include <cstddef>
#include <new>
#include <type_traits>
#include <vector>

namespace tailshift::detail {

void* allocate(std::size_t bytes);
void release(void* memory, std::size_t bytes) noexcept;
/// As NumPy does, asks Linux for huge pages within a large range. Small ones cost a fault each,
/// and a page walk at most random reads.
void prefer_huge_pages(void* memory, std::size_t bytes);

template <class T>
struct BufferAllocator {
  using value_type = T;

  BufferAllocator() = default;
  template <class U>
  BufferAllocator(const BufferAllocator<U>& /*other*/) {}

  T* allocate(std::size_t count) { return static_cast<T*>(detail::allocate(count * sizeof(T))); }
  void deallocate(T* items, std::size_t count) noexcept { release(items, count * sizeof(T)); }
  template <class U>
  void construct(U* item) {
    ::new (static_cast<void*>(item)) U;
  }
  bool operator==(const BufferAllocator& /*other*/) const { return true; }
  bool operator!=(const BufferAllocator& /*other*/) const { return false; }
};

/// A vector for hot loops. It starts on a cache line, or on a huge page when it is large, and
/// leaves numbers unset unless it is given a value for them.
template <class T>
using Buffer = std::vector<T, BufferAllocator<T>>;

}  // namespace tailshift::detail
