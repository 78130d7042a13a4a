#include <cstdlib>
#include <stdexcept>

#include "kernels/kernels.hpp"
#include "tailshift/kernels/instruction_set.hpp"

namespace tailshift {

// Each is defined by one compilation of kernels.cpp.
extern const Kernels plain_kernels, baseline_kernels, avx2_kernels, avx512_kernels;

const Kernels* supported_kernels(std::size_t index) {
  std::vector<const Kernels*> found;
#ifdef TAILSHIFT_HAS_AVX
  if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
      __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512vl")) {
    found.push_back(&avx512_kernels);
  }
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
    found.push_back(&avx2_kernels);
  }
#endif
#ifdef TAILSHIFT_HAS_VECTORS
  found.push_back(&baseline_kernels);
#endif
  found.push_back(&plain_kernels);
  return index < found.size() ? found[index] : nullptr;
}

std::vector<std::string> instruction_sets() {
  std::vector<std::string> names;
  while (const Kernels* found = supported_kernels(names.size())) names.emplace_back(found->name);
  return names;
}

const Kernels& kernels() {
  static const Kernels* const chosen = [] {
    const char* variable = std::getenv("TAILSHIFT_ISA");
    const std::string wanted = variable == nullptr ? "" : variable;
    std::string names;
    for (std::size_t i = 0; const Kernels* found = supported_kernels(i); ++i) {
      if (wanted.empty() || wanted == found->name) return found;
      names += std::string(" ") + found->name;
    }
    throw std::invalid_argument("TAILSHIFT_ISA is \"" + wanted + "\"; this machine runs:" + names);
  }();
  return *chosen;
}

std::string instruction_set() { return kernels().name; }

}  // namespace tailshift
