#include "proposal/warp.hpp"

namespace tailshift {

Polyline::Polyline(Values from, Values to) : from_(std::move(from)), to_(std::move(to)) {
  const std::size_t knots = from_.size();
  require(knots >= 2 && knots <= kMostKnots && to_.size() == knots && all_finite(from_) &&
              all_finite(to_),
          "a shape's knots are out of range");
  pieces_.push_back({from_[0], to_[0] - from_[0], 1, 0});
  for (std::size_t k = 1; k < knots; ++k) {
    const double slope = (to_[k] - to_[k - 1]) / (from_[k] - from_[k - 1]);
    require(from_[k] > from_[k - 1] && slope > 0 && std::isfinite(slope), "a shape must increase");
    pieces_.push_back({from_[k], to_[k] - slope * from_[k], slope, log_of(slope)});
  }
  pieces_.push_back({HUGE_VAL, to_.back() - from_.back(), 1, 0});
  cells_per_unit_ = kCells / (from_.back() - from_[0]);
  for (std::size_t cell = 1; cell < kCells; ++cell) {
    first_piece_[cell] = first_piece_[cell - 1];
    const double start = from_[0] + real(cell) / cells_per_unit_;
    while (pieces_[first_piece_[cell]].end < start) ++first_piece_[cell];
  }
}

void Polyline::apply(double* values, std::size_t count, double sign, double* logs) const {
  const double origin = from_[0];
  const double stretch = cells_per_unit_;
  for (std::size_t i = 0; i < count; ++i) {
    const double x = values[i];
    const double cell = std::min(std::max(0.0, (x - origin) * stretch), real(kCells - 1));
    const Piece* piece = &pieces_[first_piece_[static_cast<std::int32_t>(cell)]];
    while (x > piece->end) ++piece;
    values[i] = piece->offset + piece->slope * x;
    logs[i] += sign * piece->log_slope;
  }
}

Marginals::Marginals(Values shift, Values scale, Indices shape_of, std::vector<Polyline> shapes)
    : shift_(std::move(shift)),
      scale_(std::move(scale)),
      shape_of_(std::move(shape_of)),
      shapes_(std::move(shapes)),
      log_scales_(sum(log_of(scale_))) {
  require(!shift_.empty() && scale_.size() == shift_.size() && all_finite(shift_) &&
              all_finite(scale_) && *std::min_element(scale_.begin(), scale_.end()) > 0,
          "a warp needs a finite shift and a positive scale for each coordinate");
  shape_of_.resize(shift_.size(), shapes_.size());
  for (const Polyline& shape : shapes_) inverses_.emplace_back(shape.to(), shape.from());
}

Values Marginals::from_standard(Matrix& y) const {
  const std::size_t count = y.columns();
  Values logs(count, -log_scales_);
  add_scaled(-0.5, y.column_squares(), logs);
  for (std::size_t row = 0; row < y.rows(); ++row) {
    double* values = y[row];
    if (shape_of_[row] < shapes_.size())
      shapes_[shape_of_[row]].apply(values, count, -1, logs.data());
    const double shift = shift_[row];
    const double scale = scale_[row];
    for (std::size_t i = 0; i < count; ++i) values[i] = shift + scale * values[i];
  }
  add_scaled(0.5, y.column_squares(), logs);
  return logs;
}

Values Marginals::to_standard(Matrix& z) const {
  const std::size_t count = z.columns();
  Values logs(count, -log_scales_);
  add_scaled(0.5, z.column_squares(), logs);
  for (std::size_t row = 0; row < z.rows(); ++row) {
    double* values = z[row];
    const double shift = shift_[row];
    const double shrink = 1 / scale_[row];
    for (std::size_t i = 0; i < count; ++i) values[i] = (values[i] - shift) * shrink;
    if (shape_of_[row] < shapes_.size())
      inverses_[shape_of_[row]].apply(values, count, 1, logs.data());
  }
  add_scaled(-0.5, z.column_squares(), logs);
  return logs;
}

void Marginals::save(ByteWriter& out) const {
  out.f64s(shift_);
  out.f64s(scale_);
  for (const std::size_t place : shape_of_) out.u64(place);
  out.u64(shapes_.size());
  for (const Polyline& shape : shapes_) {
    out.f64s(shape.from());
    out.f64s(shape.to());
  }
}

Marginals Marginals::load(ByteReader& in, std::size_t dim) {
  Values shift = in.f64s();
  Values scale = in.f64s();
  in.require(shift.size() == dim, "a warp has the wrong size");
  Indices shape_of(dim);
  for (std::size_t& place : shape_of) place = in.u64();
  std::vector<Polyline> shapes;
  for (std::size_t left = in.length(16); left > 0; --left) {
    Values from = in.f64s();
    shapes.emplace_back(std::move(from), in.f64s());
  }
  return {std::move(shift), std::move(scale), std::move(shape_of), std::move(shapes)};
}

Values Warp::draw(Matrix uniforms, Matrix& z) const {
  Values logs = inner_.draw(std::move(uniforms), z);
  add_scaled(1, marginals_.from_standard(z), logs);
  return logs;
}

Values Warp::log_ratio(const Matrix& z) const {
  Matrix y = z;
  Values logs = marginals_.to_standard(y);
  add_scaled(1, inner_.log_ratio(y), logs);
  return logs;
}

Values Warp::mean() const {
  Values centre = inner_.mean();
  kernels().multiply(marginals_.scale().data(), centre.data(), centre.size());
  add_scaled(1, marginals_.shift(), centre);
  return centre;
}

void Warp::save(ByteWriter& out) const {
  save_kind(out, Kind::warp);
  marginals_.save(out);
  inner_.save_fields(out);
}

Shared Warp::load(ByteReader& in, std::size_t dim) {
  Marginals marginals = Marginals::load(in, dim);
  return std::make_shared<Warp>(std::move(marginals), Subspace::load(in, dim));
}

}  // namespace tailshift
