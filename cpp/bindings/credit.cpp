#include <algorithm>
#include <optional>

#include "bindings.hpp"
#include "tailshift/credit/contributions.hpp"

using namespace tailshift;

namespace {

Matrix matrix_of(const std::optional<Array<double>>& array) {
  if (!array) return {};
  Matrix matrix(static_cast<std::size_t>(array->shape(0)),
                static_cast<std::size_t>(array->shape(1)));
  std::copy_n(array->data(), matrix.rows() * matrix.columns(), matrix[0]);
  return matrix;
}

CreditPortfolio make_portfolio(
    const Array<double>& threshold, const Array<double>& pd, const Array<double>& residual,
    const Array<std::size_t>& loading_start, const Array<std::size_t>& loading_factor,
    const Array<double>& loading, const Array<std::size_t>& obligor, const Array<double>& exposure,
    const Array<double>& lgd, const Array<double>& lgd_sd, const Array<double>& factor_map,
    const Array<double>& log_mixing, const std::optional<Array<std::uint64_t>>& count,
    const std::optional<Array<double>>& downgrade_threshold,
    const std::optional<Array<double>>& downgrade_probability,
    const std::optional<Array<double>>& worth, const std::optional<Array<double>>& worth_today) {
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
                        matrix_of(factor_map),
                        to_vector(log_mixing),
                        count ? to_vector(*count) : std::vector<std::uint64_t>(),
                        matrix_of(downgrade_threshold),
                        matrix_of(downgrade_probability),
                        matrix_of(worth),
                        worth_today ? to_vector(*worth_today) : std::vector<double>()};
  const py::gil_scoped_release release;
  return CreditPortfolio(book);
}

py::list credit_contributions(const Sampler& run, const CreditPortfolio& portfolio,
                              const std::vector<double>& levels, bool with_quantile,
                              const std::vector<Array<std::size_t>>& groupings, unsigned threads) {
  std::vector<RiskMeasure> measures{RiskMeasure::expected_shortfall};
  if (with_quantile) measures.push_back(RiskMeasure::quantile);
  std::vector<std::vector<std::size_t>> groups(groupings.size());
  std::transform(groupings.begin(), groupings.end(), groups.begin(), to_vector<std::size_t>);
  const std::vector<Contributions> found = without_gil([&] {
    return contributions_of(run, portfolio, levels, measures, groups, threads, SignalCheck());
  });
  py::list parts;
  for (const auto& [value, error] : found)
    parts.append(py::make_tuple(to_array(value), to_array(error)));
  return parts;
}

}  // namespace

void bind_credit(py::module_& module) {
  using namespace py::literals;
  py::class_<CreditPortfolio, Model>(module, "CreditPortfolio")
      .def(py::init(&make_portfolio), py::kw_only(), "threshold"_a, "pd"_a, "residual"_a,
           "loading_start"_a, "loading_factor"_a, "loading"_a, "obligor"_a, "exposure"_a, "lgd"_a,
           "lgd_sd"_a, "factor_map"_a, "log_mixing"_a, "count"_a = py::none(),
           "downgrade_threshold"_a = py::none(), "downgrade_probability"_a = py::none(),
           "worth"_a = py::none(), "worth_today"_a = py::none());
  module.attr("mixing_range") = CreditBook::kMixingRange;
  module.def("credit_contributions", &credit_contributions);
}
