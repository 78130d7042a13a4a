#include <stdexcept>
#include <string_view>

#include "credit/kernels/table.hpp"
#include "kernels/kernels.hpp"
#include "tailshift/random/philox.hpp"

namespace tailshift {

// Each is defined by one compilation of kernels.cpp.
// clang-format off
namespace plain { extern const CreditKernels credit_table; }
namespace baseline { extern const CreditKernels credit_table; }
namespace avx2 { extern const CreditKernels credit_table; }
namespace avx512 { extern const CreditKernels credit_table; }
// clang-format on

namespace {

const CreditKernels& beside(const Kernels& general) {
  for (const CreditKernels* table : {
#ifdef TAILSHIFT_HAS_AVX
           &avx512::credit_table, &avx2::credit_table,
#endif
#ifdef TAILSHIFT_HAS_VECTORS
           &baseline::credit_table,
#endif
           &plain::credit_table}) {
    if (std::string_view(table->name) == general.name) return *table;
  }
  throw std::logic_error("an instruction set has no credit kernels");
}

}  // namespace

const CreditKernels& credit_kernels() {
  static const CreditKernels& chosen = beside(kernels());
  return chosen;
}

const CreditKernels* supported_credit_kernels(std::size_t index) {
  const Kernels* general = supported_kernels(index);
  return general == nullptr ? nullptr : &beside(*general);
}

bool settle_default(std::uint64_t seed, std::uint64_t sample, std::uint32_t obligor,
                    std::int32_t leading_bits, float probit) {
  double probability = probit;
  kernels().normal_cdf(&probability, 1);
  const double rest = 65536 * probability - leading_bits;
  if (rest <= 0 || rest >= 1) return rest >= 1;
  return to_uniform(random_bits(seed, Stream::ties, sample, obligor)) < rest;
}

}  // namespace tailshift
