#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <vector>

namespace py = pybind11;

template <class T>
using Array = py::array_t<T, py::array::c_style | py::array::forcecast>;
using NoGil = py::call_guard<py::gil_scoped_release>;

template <class T>
std::vector<T> to_vector(const Array<T>& array) {
  return {array.data(), array.data() + array.size()};
}

inline Array<double> to_array(const std::vector<double>& values) {
  return Array<double>(static_cast<py::ssize_t>(values.size()), values.data());
}

namespace tailshift {
class Matrix;
}
/// One row per point, as Python programs expect.
Array<double> to_rows(const tailshift::Matrix& points);

void bind_accumulators(py::module_& module);
void bind_models(py::module_& module);
void bind_settings(py::module_& module);
void bind_estimates(py::module_& module);
void bind_sampler(py::module_& module);
