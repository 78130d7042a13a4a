#pragma once

#include "numeric/linear.hpp"
#include "proposal/rotated.hpp"
#include "tailshift/stage/settings.hpp"

namespace tailshift {

/// The model's own variables, in which a loss tends to be simpler than in principal components.
struct Variables {
  explicit Variables(const Settings& settings) : count(settings.dim) {
    const Values& coefficients = std::get<Adaptive>(settings.method).variables;
    Matrix given(coefficients.size() / settings.dim, settings.dim);
    std::copy(coefficients.begin(), coefficients.end(), given[0]);
    Matrix rows(0, settings.dim);
    for (std::size_t j = 0; j < given.rows(); ++j) {
      const Values row = row_of(given, j);
      if (norm(row) > 1e-150 && norm(row) < 1e150) rows.append_row(unit_vector(row).data());
    }
    if (rows.rows() == 0 || rows.is_identity()) return;
    count = rows.rows();
    units = std::make_shared<const Matrix>(std::move(rows));

    // Principal components have orthogonal columns. At unit length those are the polar factor,
    // which is the orthogonal matrix nearest to the variables.
    given = unit_columns(given);
    const Values probe = arbitrary_vector(settings.dim, 0);
    const Values error = plus(given.combine_rows(given.times(probe.data()).data()), -1, probe);
    if (given.rows() == settings.dim && norm(error) < 1e-10 * norm(probe))
      basis = std::make_shared<const Matrix>(std::move(given));
  }

  /// The standardized variables at some points.
  Matrix at(const Matrix& z) const { return units ? units->times(z) : z; }
  /// Points in the basis, and a distribution of such points as one of z.
  Matrix in_basis(const Matrix& z) const { return basis ? basis->times(z) : z; }
  Shared from_basis(const Shared& inner) const {
    return basis && inner ? std::make_shared<Rotated>(basis, inner) : inner;
  }

  std::size_t count;
  /// A unit vector in z for each variable. Null if the variables are the coordinates.
  std::shared_ptr<const Matrix> units;
  /// Independent coordinates that lie nearest to the variables, in their order. Null if those are
  /// the coordinates, or if the variables are singular.
  std::shared_ptr<const Matrix> basis;
};

}  // namespace tailshift
