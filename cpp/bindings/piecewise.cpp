#include "tailshift/numeric/piecewise.hpp"

#include <algorithm>
#include <stdexcept>

#include "bindings.hpp"

using namespace tailshift;

namespace {

/// A function for each column of a matrix.
struct ColumnMaps {
  std::vector<Piecewise::Column> columns;
};

std::shared_ptr<Piecewise> make_piecewise(const Array<double>& edges, const Array<double>& rows,
                                          std::size_t curves_below, const Array<double>& steps,
                                          bool whole) {
  if (rows.ndim() != 2 || rows.shape(1) != 13) {
    throw std::invalid_argument("each curve of a table must have 13 numbers");
  }
  std::vector<Piecewise::Curve> curves(static_cast<std::size_t>(rows.shape(0)));
  const double* row = rows.data();
  for (Piecewise::Curve& curve : curves) {
    curve = {row[0], row[1], row[2], row[3], {}};
    std::copy_n(row + 4, curve.polynomial.size(), curve.polynomial.begin());
    row += rows.shape(1);
  }
  return std::make_shared<Piecewise>(to_vector(edges), std::move(curves), curves_below,
                                     to_vector(steps), whole);
}

ColumnMaps make_maps(
    const std::vector<std::tuple<std::shared_ptr<Piecewise>, double, double>>& columns) {
  ColumnMaps maps;
  for (const auto& [function, location, scale] : columns) {
    if (!function) throw std::invalid_argument("a column has no table");
    maps.columns.push_back({function, location, scale});
  }
  return maps;
}

Array<double> map_columns(const ColumnMaps& maps, const Array<double>& z) {
  if (z.ndim() != 2 || static_cast<std::size_t>(z.shape(1)) != maps.columns.size()) {
    throw std::invalid_argument("the scores must have one column for each table");
  }
  Array<double> x({z.shape(0), z.shape(1)});
  const auto rows = static_cast<std::size_t>(z.shape(0));
  without_gil([&, out = x.mutable_data()] { Piecewise::map(maps.columns, z.data(), rows, out); });
  return x;
}

}  // namespace

void bind_piecewise(py::module_& module) {
  py::class_<Piecewise, std::shared_ptr<Piecewise>>(module, "Piecewise")
      .def(py::init(&make_piecewise));
  py::class_<ColumnMaps>(module, "ColumnMaps")
      .def(py::init(&make_maps))
      .def("__call__", &map_columns);
}
