#pragma once

#include <cstddef>
#include <vector>

#include "tailshift/base/buffer.hpp"
#include "tailshift/base/bytes.hpp"

namespace tailshift {

/// Numbers stored row by row. A set of points has one row per coordinate and one column per point,
/// so that vector code runs across the points.
class Matrix {
 public:
  Matrix() = default;
  Matrix(std::size_t rows, std::size_t columns)
      : rows_(rows), columns_(columns), data_(rows * columns, 0.0) {}
  /// For a caller that writes every entry.
  static Matrix unset(std::size_t rows, std::size_t columns);
  static Matrix identity(std::size_t size);

  std::size_t rows() const { return rows_; }
  std::size_t columns() const { return columns_; }
  double* operator[](std::size_t row) { return data_.data() + row * columns_; }
  const double* operator[](std::size_t row) const { return data_.data() + row * columns_; }
  /// Every entry, row after row.
  std::vector<double> entries() const { return {data_.begin(), data_.end()}; }

  bool is_identity() const;

  void append_row(const double* values);
  Matrix select_columns(const std::vector<std::size_t>& which) const;
  std::vector<double> column(std::size_t which) const;
  Matrix transposed() const;
  /// Writes every entry, column after column.
  void write_transposed(double* out) const;
  /// The sum of each row times its coefficient.
  std::vector<double> combine_rows(const double* coefficients) const;
  /// The dot product of each row with `vector`.
  std::vector<double> times(const double* vector) const;
  Matrix times(const Matrix& right) const;
  /// this += sign * transpose(left) * right
  void add_transposed_product(double sign, const Matrix& left, const Matrix& right);
  /// The squared length of each column.
  std::vector<double> column_squares() const;
  /// The squared distance of each column from a point.
  std::vector<double> distances_from(const std::vector<double>& point) const;

  void save(ByteWriter& out) const;
  static Matrix load(ByteReader& in);

 private:
  std::size_t rows_ = 0;
  std::size_t columns_ = 0;
  detail::Buffer<double> data_;
};

}  // namespace tailshift
