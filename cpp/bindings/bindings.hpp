#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <chrono>
#include <vector>

namespace py = pybind11;

template <class T>
using Array = py::array_t<T, py::array::c_style | py::array::forcecast>;
using NoGil = py::call_guard<py::gil_scoped_release>;

template <class Work>
auto without_gil(const Work& work) {
  const py::gil_scoped_release release;
  return work();
}

template <class T>
std::vector<T> to_vector(const Array<T>& array) {
  return {array.data(), array.data() + array.size()};
}

inline Array<double> to_array(const std::vector<double>& values) {
  return Array<double>(static_cast<py::ssize_t>(values.size()), values.data());
}

/// Lets Ctrl-C through while the GIL is released. Taking the GIL at every call would crawl beside a
/// busy Python thread.
class SignalCheck {
 public:
  void operator()() {
    const auto now = std::chrono::steady_clock::now();
    if (now - checked_ < std::chrono::milliseconds(100)) return;
    checked_ = now;
    const py::gil_scoped_acquire gil;
    if (PyErr_CheckSignals() != 0) throw py::error_already_set();
  }

 private:
  std::chrono::steady_clock::time_point checked_ = std::chrono::steady_clock::now();
};

namespace tailshift {
class Matrix;
}
/// One row per point, as Python programs expect.
Array<double> to_rows(const tailshift::Matrix& points);

void bind_accumulators(py::module_& module);
void bind_models(py::module_& module);
void bind_piecewise(py::module_& module);
void bind_settings(py::module_& module);
void bind_estimates(py::module_& module);
void bind_sampler(py::module_& module);
void bind_credit(py::module_& module);
void bind_cells(py::module_& module);
