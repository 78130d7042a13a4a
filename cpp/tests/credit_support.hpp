#pragma once

#include "credit/kernels/table.hpp"
#include "support.hpp"

namespace tailshift::testing {

/// Checks that `compute` gives the same bits with every set of credit kernels, and returns them.
template <class Compute>
auto on_every_credit_set(const Compute& compute) {
  auto first = compute(*supported_credit_kernels(0));
  for (std::size_t i = 1; const CreditKernels* set = supported_credit_kernels(i); ++i) {
    INFO("instruction set ", doctest::String(set->name));
    CHECK(same_bits(compute(*set), first));
  }
  return first;
}

}  // namespace tailshift::testing
