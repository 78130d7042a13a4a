#include "tailshift/numeric/matrix.hpp"

#include <algorithm>
#include <array>
#include <cstring>

#include "numeric/values.hpp"

namespace tailshift {

Matrix Matrix::unset(std::size_t rows, std::size_t columns) {
  Matrix matrix(0, columns);
  matrix.rows_ = rows;
  matrix.data_.resize(rows * columns);
  return matrix;
}

Matrix Matrix::identity(std::size_t size) {
  Matrix matrix(size, size);
  for (std::size_t i = 0; i < size; ++i) matrix[i][i] = 1;
  return matrix;
}

bool Matrix::is_identity() const {
  for (std::size_t row = 0; row < rows_; ++row) {
    for (std::size_t i = 0; i < columns_; ++i) {
      if ((*this)[row][i] != real(i == row)) return false;
    }
  }
  return rows_ == columns_;
}

void Matrix::append_row(const double* values) {
  data_.insert(data_.end(), values, values + columns_);
  ++rows_;
}

Matrix Matrix::select_columns(const std::vector<std::size_t>& which) const {
  Matrix chosen = unset(rows_, which.size());
  for (std::size_t row = 0; row < rows_; ++row) {
    for (std::size_t i = 0; i < which.size(); ++i) chosen[row][i] = (*this)[row][which[i]];
  }
  return chosen;
}

std::vector<double> Matrix::column(std::size_t which) const {
  std::vector<double> found(rows_);
  for (std::size_t row = 0; row < rows_; ++row) found[row] = (*this)[row][which];
  return found;
}

Matrix Matrix::transposed() const {
  Matrix turned = unset(columns_, rows_);
  write_transposed(turned[0]);
  return turned;
}

void Matrix::write_transposed(double* out) const {
  // A strip of the output stays in the first cache while it is filled, two entries at a time.
  constexpr std::size_t kStrip = 64;
  const std::size_t rows = rows_;
  for (std::size_t first = 0; first < columns_; first += kStrip) {
    const std::size_t size = std::min(kStrip, columns_ - first);
    for (std::size_t row = 0; row + 1 < rows; row += 2) {
      const double* upper = (*this)[row] + first;
      const double* lower = (*this)[row + 1] + first;
      for (std::size_t i = 0; i < size; ++i) {
        const std::array<double, 2> pair{upper[i], lower[i]};
        std::memcpy(out + (first + i) * rows + row, pair.data(), sizeof pair);
      }
    }
    for (std::size_t i = first; rows % 2 == 1 && i < first + size; ++i) {
      out[i * rows + rows - 1] = (*this)[rows - 1][i];
    }
  }
}

std::vector<double> Matrix::combine_rows(const double* coefficients) const {
  std::vector<double> sum(columns_);
  kernels().add_combination(coefficients, rows_, data_.data(), sum.data(), columns_);
  return sum;
}

std::vector<double> Matrix::times(const double* vector) const {
  std::vector<double> product(rows_);
  const auto dot = kernels().dot;
  for (std::size_t row = 0; row < rows_; ++row) product[row] = dot((*this)[row], vector, columns_);
  return product;
}

Matrix Matrix::times(const Matrix& right) const {
  Matrix product(rows_, right.columns_);
  if (2 * std::count(data_.begin(), data_.end(), 0.0) < data_.end() - data_.begin()) {
    kernels().add_product(data_.data(), rows_, columns_, right[0], product[0], right.columns_);
    return product;
  }
  for (std::size_t row = 0; row < rows_; ++row) {
    // Independent factors and axes make rows that are mostly zero.
    const auto nonzero = [](double entry) { return entry != 0; };
    const double* first = std::find_if((*this)[row], (*this)[row + 1], nonzero);
    const double* last = (*this)[row + 1];
    while (last > first && last[-1] == 0) --last;
    kernels().add_combination(first, static_cast<std::size_t>(last - first),
                              right[static_cast<std::size_t>(first - (*this)[row])], product[row],
                              right.columns_);
  }
  return product;
}

void Matrix::add_transposed_product(double sign, const Matrix& left, const Matrix& right) {
  Matrix turned = left.transposed();
  for (double& entry : turned.data_) entry *= sign;
  kernels().add_product(turned[0], rows_, left.rows_, right[0], data_.data(), columns_);
}

std::vector<double> Matrix::column_squares() const { return distances_from(Values(rows_)); }

std::vector<double> Matrix::distances_from(const std::vector<double>& point) const {
  std::vector<double> squares(columns_);
  kernels().add_distances(Values(rows_, 1).data(), point.data(), rows_, data_.data(),
                          squares.data(), columns_);
  return squares;
}

void Matrix::save(ByteWriter& out) const {
  out.u64(columns_);
  out.f64s(entries());
}

Matrix Matrix::load(ByteReader& in) {
  Matrix matrix;
  matrix.columns_ = in.u64();
  const std::vector<double> entries = in.f64s();
  matrix.data_.assign(entries.begin(), entries.end());
  matrix.rows_ = matrix.columns_ == 0 ? 0 : matrix.data_.size() / matrix.columns_;
  in.require(matrix.rows_ * matrix.columns_ == matrix.data_.size(), "a matrix has a short row");
  in.require(all_finite(entries), "a matrix is not finite");
  return matrix;
}

}  // namespace tailshift
