#pragma once

// The little linear algebra that tuning needs.

#include <functional>

#include "numeric/values.hpp"
#include "tailshift/numeric/matrix.hpp"

namespace tailshift {

inline Values row_of(const Matrix& matrix, std::size_t row) {
  return {matrix[row], matrix[row + 1]};
}

inline Values scaled(Values x, double factor) {
  scale(x, factor);
  return x;
}

/// Scaled to length 1.
inline Values unit_vector(const Values& x) { return scaled(x, 1 / norm(x)); }

/// x + factor * y
inline Values plus(Values x, double factor, const Values& y) {
  add_scaled(factor, y, x);
  return x;
}

/// The product, entry by entry.
inline Values multiplied(Values x, const Values& factors) {
  kernels().multiply(factors.data(), x.data(), x.size());
  return x;
}

/// f of each entry.
template <class Function>
Matrix mapped(Matrix x, const Function& f) {
  std::transform(x[0], x[x.rows()], x[0], f);
  return x;
}

Matrix select_rows(const Matrix& matrix, const Indices& which);

/// The columns of one matrix, which may have none, and then those of another.
Matrix side_by_side(const Matrix& left, const Matrix& right);

/// Subtracts a point from each column.
Matrix centred(Matrix points, const Values& centre);

/// Multiplies each column by its factor.
Matrix columns_scaled(Matrix matrix, const Values& factors);

/// Scales each column to length 1, unless it is 0.
inline Matrix unit_columns(Matrix matrix) {
  const auto shrink = [](double squares) { return squares > 0 ? 1 / std::sqrt(squares) : 0; };
  const Values factors = mapped(matrix.column_squares(), shrink);
  return columns_scaled(std::move(matrix), factors);
}

/// The sum of weight * point * point' over the columns.
Matrix second_moments(const Matrix& points, const Values& weights);

/// The product of a symmetric matrix with a vector.
using Operator = std::function<Values(const Values&)>;

struct Eigenpairs {
  Values values;
  Matrix vectors;  ///< one per row
};

/// By Lanczos' method, in the space orthogonal to the rows of `ignored`. With fewer steps than
/// dimensions, only the largest and the smallest are accurate.
Eigenpairs eigenpairs(const Operator& apply, Values start, std::size_t steps,
                      const Matrix& ignored);
/// All of those of a small symmetric matrix.
Eigenpairs eigenpairs(const Matrix& matrix);

/// Improves x toward the solution of A x = right, for a positive definite A. It stops early once
/// the residual's squared length is `tolerance` times that of `right`.
void conjugate_gradients(const Operator& apply, Values right, int steps, double tolerance,
                         Values& x);

/// Of a positive definite matrix.
double log_determinant(Matrix matrix);

/// Takes out the parts along orthonormal rows.
void orthogonalize(Values& vector, const Matrix& rows);

/// Adds what is new in a vector to orthonormal rows, if that is over `least` of its squared length.
bool extend(Matrix& rows, Values vector, double least);

/// A fixed vector with entries in (-1/2, 1/2), which favours no direction.
Values arbitrary_vector(std::size_t size, std::uint64_t number);

/// Shrinks an estimate whose entries have this standard error. Entries that stand out stay, and the
/// rest shrink together by James and Stein's rule, so a sparse vector and a dense one both survive.
void denoise(Values& vector, double error);

}  // namespace tailshift
