#include <pybind11/pybind11.h>

void bind_accumulators(pybind11::module_& module);

PYBIND11_MODULE(_core, module) {
  module.doc() = "The compiled core. Private: use tailshift.";
  bind_accumulators(module);
}
