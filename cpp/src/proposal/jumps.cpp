#include "proposal/jumps.hpp"

#include "tailshift/numeric/distributions.hpp"

namespace tailshift {

Ladder::Ladder(double top, std::size_t rungs) {
  require(top > 1e-100 && top <= 0.5 && rungs > 0 && rungs <= kMostRungs,
          "a ladder of jumps is out of range");
  for (double tail = top; edges_.size() < rungs; tail /= 2) {
    tails_.push_back(tail);
    edges_.push_back(-normal_quantile(tail));
  }
  tails_.push_back(0);
  edges_.push_back(HUGE_VAL);
  for (std::size_t rung = 0; real(first_rung_.size()) <= kDeepest * kCells;
       first_rung_.push_back(rung)) {
    while (real(first_rung_.size()) / kCells > edges_[rung + 1]) ++rung;
  }
}

Jumps::Jumps(std::shared_ptr<const Matrix> variables, double top, Matrix shares,
             std::optional<Pair> pair)
    : variables_(std::move(variables)),
      pair_(pair),
      ladder_(top, shares.columns()),
      shares_(std::move(shares)),
      moves_(shares_.times(Values(shares_.columns(), 1).data())) {
  for (std::size_t move = 0; move < shares_.rows(); ++move) {
    const Values own(shares_[move], shares_[move + 1]);
    rungs_.emplace_back(sum(own) == 0 ? Values{1} : normalized(own));
  }
}

Values Jumps::draw(Matrix uniforms, Matrix& z) const {
  const std::size_t count = z.columns();
  Indices moves(count);
  Values sizes(count);
  for (std::size_t i = 0; i < count; ++i) {
    // The size of the jump decides the loss, so it takes the better uniform.
    moves[i] = moves_.draw(uniforms[1][i]);
    const std::size_t rung = rungs_[moves[i]].draw(uniforms[0][i]);
    sizes[i] = ladder_.tail_at(rung, 1 - uniforms[0][i]);
  }
  kernels().normal_quantile(sizes.data(), count);
  for (std::size_t i = 0; i < count; ++i) {
    const double value = moves[i] % 2 == 0 ? -sizes[i] : sizes[i];
    if (pair_) {
      pair_->set(z, i, moves[i] / 2, value);
      continue;
    }
    if (!variables_) {
      z[moves[i] / 2][i] = value;
      continue;
    }
    const double* unit = (*variables_)[moves[i] / 2];
    double step = value;
    for (std::size_t row = 0; row < z.rows(); ++row) step -= unit[row] * z[row][i];
    for (std::size_t row = 0; row < z.rows(); ++row) z[row][i] += step * unit[row];
  }
  return log_ratio(z);
}

Values Jumps::log_ratio(const Matrix& z) const {
  // Off the ladder the density is 0, which this stands for.
  Values ratios(z.columns(), 1e-300);
  const auto add = [&](std::size_t move, std::size_t i, std::size_t rung) {
    ratios[i] += shares_[move][rung] / ladder_.probability(rung);
  };
  if (pair_) {
    ladder_.for_each_jump(pair_->along(z), add);
  } else if (variables_) {
    ladder_.for_each_jump(variables_->times(z), add);
  } else {
    ladder_.for_each_jump(z, add);
  }
  return log_of(std::move(ratios));
}

Values Jumps::mean() const {
  Values pulls(shares_.rows() / 2);
  for (std::size_t move = 0; move < shares_.rows(); ++move) {
    for (std::size_t rung = 0; rung < ladder_.size(); ++rung) {
      pulls[move / 2] += (move % 2 == 0 ? 1 : -1) * shares_[move][rung] * ladder_.edge(rung);
    }
  }
  if (pair_) return pair_->combine(pulls);
  return variables_ ? variables_->combine_rows(pulls.data()) : pulls;
}

void Jumps::save(ByteWriter& out) const {
  save_kind(out, pair_ ? Kind::pair : Kind::jumps);
  if (pair_) pair_->save(out);
  (variables_ ? *variables_ : Matrix()).save(out);
  out.f64(ladder_.top());
  shares_.save(out);
}

Shared Jumps::load(ByteReader& in, std::size_t dim, std::optional<Pair> pair) {
  auto variables = std::make_shared<const Matrix>(Matrix::load(in));
  if (variables->rows() == 0) variables.reset();
  const double top = in.f64();
  Matrix shares = Matrix::load(in);
  in.require(!(pair && variables), "a pair's jumps are of the coordinates alone");
  const std::size_t count = variables ? variables->rows() : dim - (pair ? pair->lag() : 0);
  in.require(shares.rows() == 2 * count && (!variables || variables->columns() == dim),
             "a proposal's jumps have the wrong size");
  return std::make_shared<Jumps>(std::move(variables), top, std::move(shares), pair);
}

}  // namespace tailshift
