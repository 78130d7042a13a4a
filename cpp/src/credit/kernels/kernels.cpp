// Compiled once per instruction set, with TAILSHIFT_TARGET naming its namespace.

#include "credit/first/kernels.hpp"

#include "credit/kernels/binomial.hpp"
#include "credit/kernels/blend.hpp"
#include "credit/kernels/defaults.hpp"
#include "credit/kernels/positions.hpp"
#include "credit/kernels/probabilities.hpp"
#include "credit/kernels/recovery.hpp"
#include "credit/kernels/shared.hpp"
#include "credit/kernels/table.hpp"
#include "credit/kernels/twist.hpp"

namespace tailshift::TAILSHIFT_TARGET {

extern const CreditKernels credit_table = {
    TAILSHIFT_NAME,  probits,         draw_defaults,     sum_defaults,         signed_tails,
    add_defaults,    draw_recoveries, add_recoveries,    draw_shared,          add_cumulants,
    draw_candidates, choose_parts,    choose_candidates, invert_binomials,     try_binomials,
    add_terms,       add_positions,   add_log_mgf,       draw_twisted_defaults};

}  // namespace tailshift::TAILSHIFT_TARGET
