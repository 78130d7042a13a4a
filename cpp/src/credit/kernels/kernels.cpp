// Compiled once per instruction set, with TAILSHIFT_TARGET naming its namespace.

#include "credit/kernels/defaults.hpp"
#include "credit/kernels/recovery.hpp"
#include "credit/kernels/table.hpp"
#include "credit/kernels/twist.hpp"

namespace tailshift::TAILSHIFT_TARGET {

extern const CreditKernels credit_table = {
    TAILSHIFT_NAME,        probits,      draw_defaults,   sum_defaults,  signed_tails, add_log_mgf,
    draw_twisted_defaults, add_defaults, draw_recoveries, add_recoveries};

}  // namespace tailshift::TAILSHIFT_TARGET
