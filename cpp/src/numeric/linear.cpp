#include "numeric/linear.hpp"

namespace tailshift {

Eigenpairs eigenpairs(Matrix a) {
  const std::size_t n = a.rows();
  Eigenpairs found{Values(n), Matrix::identity(n)};
  bool rotated = true;
  for (int sweep = 0; sweep < 30 && rotated; ++sweep) {
    rotated = false;
    for (std::size_t p = 0; p < n; ++p) {
      for (std::size_t q = p + 1; q < n; ++q) {
        if (!(std::abs(a[p][q]) > 1e-8 * (std::abs(a[p][p]) + std::abs(a[q][q])))) continue;
        rotated = true;
        const double ratio = (a[q][q] - a[p][p]) / (2 * a[p][q]);
        const double t =
            std::copysign(1.0, ratio) / (std::abs(ratio) + std::sqrt(1 + ratio * ratio));
        const double c = 1 / std::sqrt(1 + t * t);
        const auto rotate = [c, s = t * c](double& x, double& y) {
          const double old = x;
          x = c * old - s * y;
          y = s * old + c * y;
        };
        for (std::size_t k = 0; k < n; ++k) rotate(a[k][p], a[k][q]);
        for (std::size_t k = 0; k < n; ++k) rotate(a[p][k], a[q][k]);
        for (std::size_t k = 0; k < n; ++k) rotate(found.vectors[p][k], found.vectors[q][k]);
      }
    }
  }
  for (std::size_t i = 0; i < n; ++i) found.values[i] = a[i][i];
  return found;
}

Eigenpairs extreme_eigenpairs(const Matrix& points, const Values& weights, Values start,
                              const Matrix& ignored) {
  constexpr std::size_t kSteps = 16;
  Matrix basis(0, points.rows());
  Values diagonal;
  Values beside;
  while (basis.rows() < kSteps && norm(start) > 1e-7) {
    beside.push_back(norm(start));
    scale(start, 1 / beside.back());
    basis.append_row(start.data());
    Values along = points.combine_rows(start.data());
    for (std::size_t i = 0; i < along.size(); ++i) along[i] *= weights[i];
    Values next = points.times(along.data());
    diagonal.push_back(dot(next, start));
    orthogonalize(next, basis);
    orthogonalize(next, ignored);
    start = std::move(next);
  }
  Matrix band(diagonal.size(), diagonal.size());
  for (std::size_t i = 0; i < diagonal.size(); ++i) {
    band[i][i] = diagonal[i];
    if (i > 0) band[i][i - 1] = band[i - 1][i] = beside[i];
  }
  Eigenpairs found = eigenpairs(std::move(band));
  found.vectors = found.vectors.times(basis);
  return found;
}

double log_determinant(Matrix a) {
  double product = 1;
  for (std::size_t k = 0; k < a.rows(); ++k) {
    product *= a[k][k];
    for (std::size_t i = k + 1; i < a.rows(); ++i) {
      const double factor = a[i][k] / a[k][k];
      for (std::size_t j = k + 1; j <= i; ++j) a[i][j] -= factor * a[j][k];
    }
  }
  return std::log(product);
}

void orthogonalize(Values& vector, const Matrix& rows) {
  for (int pass = 0; pass < 2; ++pass) {  // the second removes the first one's rounding
    add_scaled(-1, rows.combine_rows(rows.times(vector.data()).data()), vector);
  }
}

void denoise(Values& vector, double error) {
  const double cutoff = square(error) * (2 * std::log(real(vector.size())) + 4);
  double count = 0;
  double squares = 0;
  for (const double entry : vector) {
    if (square(entry) > cutoff) continue;
    count += 1;
    squares += square(entry);
  }
  const double kept = squares > 0 ? std::max(0.0, 1 - count * square(error) / squares) : 0;
  for (double& entry : vector) {
    if (square(entry) <= cutoff) entry *= kept;
  }
}

}  // namespace tailshift
