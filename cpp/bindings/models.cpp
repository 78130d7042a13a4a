#include <algorithm>
#include <stdexcept>

#include "bindings.hpp"
#include "tailshift/model/model.hpp"

using namespace tailshift;

Array<double> to_rows(const Matrix& points) {
  Array<double> rows({points.columns(), points.rows()});
  points.write_transposed(rows.mutable_data());
  return rows;
}

namespace {

/// A Python function of an (n, dim) array of standard normal coordinates.
class CallbackModel final : public Model {
 public:
  CallbackModel(std::size_t dim, py::function losses) : dim_(dim), losses_(std::move(losses)) {}

  std::size_t dim() const override { return dim_; }

  void evaluate(const Scenarios& scenarios, const Tilt& /*tilt*/, double* loss,
                double* /*log_weight*/) const override {
    const py::gil_scoped_acquire gil;
    const Array<double> found(losses_(to_rows(scenarios.z)));
    if (static_cast<std::size_t>(found.size()) != scenarios.size()) {
      throw std::invalid_argument("the loss function must return one loss per scenario");
    }
    std::copy_n(found.data(), scenarios.size(), loss);
  }

 private:
  std::size_t dim_;
  py::function losses_;
};

}  // namespace

void bind_models(py::module_& module) {
  using namespace py::literals;
  py::class_<Model>(module, "Model");  // NOLINT(bugprone-unused-raii): it registers the class
  py::class_<CallbackModel, Model>(module, "CallbackModel")
      .def(py::init<std::size_t, py::function>());
}
