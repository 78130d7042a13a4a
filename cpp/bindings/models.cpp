#include <algorithm>
#include <stdexcept>

#include "bindings.hpp"
#include "tailshift/credit/portfolio.hpp"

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

CreditPortfolio make_portfolio(const Array<double>& threshold, const Array<double>& pd,
                               const Array<double>& residual,
                               const Array<std::size_t>& loading_start,
                               const Array<std::size_t>& loading_factor,
                               const Array<double>& loading, const Array<std::size_t>& obligor,
                               const Array<double>& exposure, const Array<double>& lgd,
                               const Array<double>& lgd_sd, const Array<double>& factor_map,
                               const Array<double>& log_mixing) {
  Matrix map(static_cast<std::size_t>(factor_map.shape(0)),
             static_cast<std::size_t>(factor_map.shape(1)));
  std::copy_n(factor_map.data(), map.rows() * map.columns(), map[0]);
  const CreditBook book{to_vector(threshold),
                        to_vector(pd),
                        to_vector(residual),
                        to_vector(loading_start),
                        to_vector(loading_factor),
                        to_vector(loading),
                        to_vector(obligor),
                        to_vector(exposure),
                        to_vector(lgd),
                        to_vector(lgd_sd),
                        std::move(map),
                        to_vector(log_mixing)};
  const py::gil_scoped_release release;
  return CreditPortfolio(book);
}

}  // namespace

void bind_models(py::module_& module) {
  using namespace py::literals;
  py::class_<Model>(module, "Model");  // NOLINT(bugprone-unused-raii): it registers the class
  py::class_<CallbackModel, Model>(module, "CallbackModel")
      .def(py::init<std::size_t, py::function>());
  py::class_<CreditPortfolio, Model>(module, "CreditPortfolio")
      .def(py::init(&make_portfolio), py::kw_only(), "threshold"_a, "pd"_a, "residual"_a,
           "loading_start"_a, "loading_factor"_a, "loading"_a, "obligor"_a, "exposure"_a, "lgd"_a,
           "lgd_sd"_a, "factor_map"_a, "log_mixing"_a);
  module.attr("mixing_range") = CreditBook::kMixingRange;
}
