#include "bindings.hpp"
#include "tailshift/kernels/instruction_set.hpp"

PYBIND11_MODULE(_core, module) {
  module.doc() = "The compiled core. Private: use tailshift.";
  module.attr("version") = TAILSHIFT_VERSION;
  module.def("instruction_set", &tailshift::instruction_set);
  module.def("instruction_sets", &tailshift::instruction_sets);
  bind_accumulators(module);
  bind_models(module);
  bind_piecewise(module);
  bind_settings(module);
  bind_estimates(module);
  bind_sampler(module);
  bind_credit(module);
  bind_cells(module);
}
