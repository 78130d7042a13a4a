#include <pybind11/native_enum.h>

#include "bindings.hpp"
#include "tailshift/stage/settings.hpp"
#include "tuning/constants.hpp"

using namespace tailshift;

void bind_settings(py::module_& module) {
  py::native_enum<Scaling>(module, "Scaling", "enum.Enum")
      .value("second_moment", Scaling::second_moment)
      .value("hessian", Scaling::hessian)
      .value("none", Scaling::none)
      .finalize();

  py::class_<Adaptive>(module, "Adaptive")
      .def(py::init([](const Array<double>& variables) { return Adaptive{to_vector(variables)}; }))
      .def_property_readonly("variables",
                             [](const Adaptive& self) { return to_array(self.variables); });
  module.def("switch_off", [](const std::string& name) { switched_off = name; });
  py::class_<Static>(module, "Static").def(py::init<std::vector<double>>());
  py::class_<TruncationRule>(module, "TruncationRule")
      .def(py::init<double, double, double, double, double>());
  py::class_<RobbinsMonro>(module, "RobbinsMonro")
      .def(py::init())
      .def("check", &RobbinsMonro::check)
      .def_readwrite("q1", &RobbinsMonro::q1)
      .def_readwrite("q2", &RobbinsMonro::q2)
      .def_readwrite("follow", &RobbinsMonro::follow)
      .def_readwrite("bridge", &RobbinsMonro::bridge)
      .def_readwrite("balance", &RobbinsMonro::balance)
      .def_readwrite("a", &RobbinsMonro::a)
      .def_readwrite("cut", &RobbinsMonro::cut)
      .def_readwrite("decay", &RobbinsMonro::decay)
      .def_readwrite("scaling", &RobbinsMonro::scaling)
      .def_readwrite("averaging", &RobbinsMonro::averaging)
      .def_readwrite("truncation", &RobbinsMonro::truncation)
      .def_readwrite("start", &RobbinsMonro::start)
      .def_readwrite("components", &RobbinsMonro::components)
      .def_readwrite("metric", &RobbinsMonro::metric)
      .def_readwrite("batch", &RobbinsMonro::batch)
      .def_readwrite("steps", &RobbinsMonro::steps);

  py::class_<Settings>(module, "Settings")
      .def(py::init())
      .def("check", &Settings::check)
      .def("to_bytes",
           [](const Settings& settings) {
             ByteWriter out("TSST", 1);
             settings.save(out);
             return py::bytes(out.finish());
           })
      .def_readwrite("dim", &Settings::dim)
      .def_readwrite("levels", &Settings::levels)
      .def_readwrite("threshold", &Settings::threshold)
      .def_readwrite("samples", &Settings::samples)
      .def_readwrite("seed", &Settings::seed)
      .def_readwrite("confidence", &Settings::confidence)
      .def_readwrite("rtol", &Settings::rtol)
      .def_readwrite("atol", &Settings::atol)
      .def_readwrite("method", &Settings::method)
      .def_readwrite("most_per_call", &Settings::most_per_call);
}
