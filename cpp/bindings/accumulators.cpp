#include <pybind11/native_enum.h>

#include <stdexcept>
#include <string>

#include "bindings.hpp"
#include "tailshift/accumulators/weighted_sample.hpp"
#include "tailshift/accumulators/weighted_sketch.hpp"

// These calls release the GIL. The Python classes hold a lock around each of them.

using namespace tailshift;

namespace {

template <class T>
py::class_<T, Accumulator> bind_storage(py::module_& module, const char* name) {
  return py::class_<T, Accumulator>(module, name)
      .def("add",
           [](T& self, const Array<double>& values, const std::optional<Array<double>>& weights) {
             if (weights && weights->size() != values.size()) {
               throw std::invalid_argument("there are " + std::to_string(values.size()) +
                                           " values but " + std::to_string(weights->size()) +
                                           " weights");
             }
             const auto n = static_cast<std::size_t>(values.size());
             const py::gil_scoped_release release;
             self.add(values.data(), weights ? weights->data() : nullptr, n);
           })
      .def("merge", &T::merge, NoGil())
      .def("to_bytes", [](const T& self) { return py::bytes(self.to_bytes()); })
      .def_static("from_bytes", &T::from_bytes, NoGil());
}

}  // namespace

void bind_accumulators(py::module_& module) {
  py::native_enum<Estimator>(module, "Estimator", "enum.Enum")
      .value("right", Estimator::right)
      .value("left", Estimator::left)
      .value("self_normalized", Estimator::self_normalized)
      .finalize();

  py::class_<Accumulator>(module, "Accumulator")
      .def_property_readonly("count", &Accumulator::count)
      .def("unweighted", &Accumulator::unweighted)
      .def("quantile", &Accumulator::quantile, NoGil())
      .def("distribution", &Accumulator::distribution, NoGil())
      .def("event_variance", &Accumulator::event_variance, NoGil())
      .def("weight_variance", &Accumulator::weight_variance, NoGil());

  bind_storage<WeightedSample>(module, "WeightedSample")
      .def(py::init<>())
      // A view, which the next change to the sample spoils.
      .def("weights", [](const py::object& self) {
        const std::vector<double>& weights = self.cast<const WeightedSample&>().weights();
        return Array<double>(static_cast<py::ssize_t>(weights.size()), weights.data(), self);
      });

  bind_storage<WeightedSketch>(module, "WeightedSketch")
      .def(py::init<double, std::vector<double>, std::size_t>())
      .def("weights_and_hefts",
           [](const WeightedSketch& self) {
             std::vector<double> weights;
             std::vector<double> hefts;
             for (const Cell& cell : without_gil([&] { return self.cells(); })) {
               weights.push_back(cell.weight);
               hefts.push_back(cell.heft);
             }
             return std::pair(to_array(weights), to_array(hefts));
           })
      .def_readonly_static("default_max_bins", &WeightedSketch::kDefaultMaxBins)
      .def_property_readonly("relative_error", &WeightedSketch::relative_error)
      .def_property_readonly("anchors", &WeightedSketch::anchors)
      .def_property_readonly("max_bins", &WeightedSketch::max_bins)
      .def_property_readonly("error_bound", &WeightedSketch::error_bound);
}
