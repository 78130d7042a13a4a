#pragma once

// The little linear algebra that tuning needs.

#include "numeric/values.hpp"
#include "tailshift/numeric/matrix.hpp"

namespace tailshift {

struct Eigenpairs {
  Values values;
  Matrix vectors;  ///< one per row
};

/// Of a small symmetric matrix, by Jacobi's rotations.
Eigenpairs eigenpairs(Matrix matrix);

/// Of the weighted second moments of some points, by Lanczos' method. In high dimension only the
/// largest and the smallest are accurate. The points and `start` are orthogonal to `ignored`.
Eigenpairs extreme_eigenpairs(const Matrix& points, const Values& weights, Values start,
                              const Matrix& ignored);

/// Of a positive definite matrix.
double log_determinant(Matrix matrix);

/// Takes out the parts along orthonormal rows.
void orthogonalize(Values& vector, const Matrix& rows);

/// Shrinks an estimate whose entries have this standard error. Entries that stand out stay, and the
/// rest shrink together by James and Stein's rule, so a sparse vector and a dense one both survive.
void denoise(Values& vector, double error);

}  // namespace tailshift
