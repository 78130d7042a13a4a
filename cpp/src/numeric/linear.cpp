#include "numeric/linear.hpp"

#include "tailshift/random/philox.hpp"

namespace tailshift {
namespace {

/// Diagonalizes a tridiagonal matrix by QR steps with Wilkinson's shift, and applies each rotation
/// to the rows of `found.vectors`. beside[i] joins rows i - 1 and i.
void diagonalize(Values beside, Eigenpairs& found) {
  Values& diagonal = found.values;
  const auto split = [&](std::size_t i) {
    return !(std::abs(beside[i]) > 1e-15 * (std::abs(diagonal[i - 1]) + std::abs(diagonal[i])));
  };
  std::size_t steps_left = 30 * diagonal.size();
  for (std::size_t end = diagonal.size(); end > 1 && steps_left > 0; --steps_left) {
    const std::size_t last = end - 1;
    std::size_t first = last;
    while (first > 0 && !split(first)) --first;
    if (first == last) {
      --end;
      continue;
    }
    const double half = (diagonal[last - 1] - diagonal[last]) / 2;
    const double root = std::copysign(std::hypot(half, beside[last]), half);
    double x = diagonal[first] - diagonal[last] + beside[last] / (half + root) * beside[last];
    double bulge = beside[first + 1];
    for (std::size_t k = first; k < last; ++k) {
      const double length = std::hypot(x, bulge);
      const double c = length > 0 ? x / length : 1;
      const double s = length > 0 ? bulge / length : 0;
      if (k > first) beside[k] = length;
      const double gap = diagonal[k + 1] - diagonal[k];
      const double moved = s * (s * gap + 2 * c * beside[k + 1]);
      x = beside[k + 1] = c * s * gap + (c * c - s * s) * beside[k + 1];
      diagonal[k] += moved;
      diagonal[k + 1] -= moved;
      if (k + 1 < last) {
        bulge = s * beside[k + 2];
        beside[k + 2] *= c;
      }
      double* upper = found.vectors[k];
      double* lower = found.vectors[k + 1];
      for (std::size_t i = 0, size = found.vectors.columns(); i < size; ++i) {
        const double old = upper[i];
        upper[i] = c * old + s * lower[i];
        lower[i] = c * lower[i] - s * old;
      }
    }
  }
}

}  // namespace

Matrix select_rows(const Matrix& matrix, const Indices& which) {
  Matrix chosen(0, matrix.columns());
  for (const std::size_t row : which) chosen.append_row(matrix[row]);
  return chosen;
}

Matrix side_by_side(const Matrix& left, const Matrix& right) {
  Matrix both = Matrix::unset(right.rows(), left.columns() + right.columns());
  for (std::size_t row = 0; row < both.rows(); ++row) {
    std::copy_n(right[row], right.columns(), std::copy_n(left[row], left.columns(), both[row]));
  }
  return both;
}

Matrix centred(Matrix points, const Values& centre) {
  const Values ones(points.columns(), 1);
  for (std::size_t row = 0; row < points.rows(); ++row) {
    kernels().add_scaled(-centre[row], ones.data(), points[row], ones.size());
  }
  return points;
}

Matrix columns_scaled(Matrix matrix, const Values& factors) {
  for (std::size_t row = 0; row < matrix.rows(); ++row) {
    kernels().multiply(factors.data(), matrix[row], factors.size());
  }
  return matrix;
}

Matrix second_moments(const Matrix& points, const Values& weights) {
  Matrix moments(points.rows(), points.rows());
  for (std::size_t i = 0; i < points.rows(); ++i) {
    const Values weighted = multiplied(row_of(points, i), weights);
    for (std::size_t j = 0; j <= i; ++j) {
      moments[i][j] = moments[j][i] = kernels().dot(weighted.data(), points[j], weighted.size());
    }
  }
  return moments;
}

Eigenpairs eigenpairs(const Operator& apply, Values start, std::size_t steps,
                      const Matrix& ignored) {
  const std::size_t dim = start.size();
  Eigenpairs found{{}, Matrix(0, dim)};
  Values beside;
  while (beside.size() < std::min(steps, dim - ignored.rows())) {
    // What is left of a vector once it is orthogonal to all others, as a share of its length.
    const auto remainder = [&] {
      const double before = norm(start);
      orthogonalize(start, found.vectors);
      orthogonalize(start, ignored);
      return norm(start) / before;
    };
    // The space so far may be closed under the matrix, as with equal eigenvalues.
    const bool closed = !(remainder() > 1e-6);
    beside.push_back(closed ? 0 : norm(start));
    if (closed) {
      start = arbitrary_vector(dim, beside.size());
      remainder();
    }
    scale(start, 1 / norm(start));
    found.vectors.append_row(start.data());
    Values next = apply(start);
    found.values.push_back(dot(next, start));
    start = std::move(next);
  }
  diagonalize(std::move(beside), found);
  return found;
}

Eigenpairs eigenpairs(const Matrix& matrix) {
  const std::size_t size = matrix.rows();
  Values first(size);
  first[0] = 1;
  return eigenpairs([&](const Values& v) { return matrix.times(v.data()); }, std::move(first), size,
                    Matrix(0, size));
}

void conjugate_gradients(const Operator& apply, Values right, int steps, double tolerance,
                         Values& x) {
  const double small = tolerance * dot(right, right);
  Values residual = std::move(right);
  add_scaled(-1, apply(x), residual);
  Values search = residual;
  double size = dot(residual, residual);
  for (int step = 0; step < steps && size > small; ++step) {
    const Values product = apply(search);
    const double length = size / dot(search, product);
    add_scaled(length, search, x);
    add_scaled(-length, product, residual);
    const double next = dot(residual, residual);
    scale(search, next / size);
    add_scaled(1, residual, search);
    size = next;
  }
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

bool extend(Matrix& rows, Values vector, double least) {
  const double length = dot(vector, vector);
  orthogonalize(vector, rows);
  if (!(dot(vector, vector) > std::max(least, 1e-8) * length)) return false;
  scale(vector, 1 / norm(vector));
  rows.append_row(vector.data());
  return true;
}

Values arbitrary_vector(std::size_t size, std::uint64_t number) {
  Values vector(size);
  for (std::size_t i = 0; i < size; ++i) {
    vector[i] = to_uniform(random_bits(number, Stream::features, i, 0)) - 0.5;
  }
  return vector;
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
