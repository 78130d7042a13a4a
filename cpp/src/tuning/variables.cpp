#include "tuning/variables.hpp"

#include "numeric/linear.hpp"

namespace tailshift {

Variables::Variables(const Settings& settings) : dim(settings.dim) {
  const Values& coefficients = std::get<Adaptive>(settings.method).variables;
  Matrix given(coefficients.size() / dim, dim);
  std::copy(coefficients.begin(), coefficients.end(), given[0]);
  Matrix rows(0, dim);
  for (std::size_t j = 0; j < given.rows(); ++j) {
    Values row(given[j], given[j + 1]);
    const double length = norm(row);
    if (!(length > 1e-150 && length < 1e150)) continue;
    scale(row, 1 / length);
    rows.append_row(row.data());
  }
  if (rows.rows() == 0 || rows.is_identity()) return;
  units = std::make_shared<const Matrix>(std::move(rows));
  if (given.rows() != dim) return;

  // Principal components have orthogonal columns. At unit length those are the polar factor, which
  // is the orthogonal matrix nearest to the variables.
  Values shrink = given.column_squares();
  for (double& value : shrink) value = 1 / std::sqrt(value);
  for (std::size_t j = 0; j < dim; ++j) kernels().multiply(shrink.data(), given[j], dim);
  const Values probe = arbitrary_vector(dim, 0);
  Values error = given.combine_rows(given.times(probe.data()).data());
  add_scaled(-1, probe, error);
  if (norm(error) < 1e-10 * norm(probe)) basis = std::make_shared<const Matrix>(std::move(given));
}

}  // namespace tailshift
