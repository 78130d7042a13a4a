#include "tailshift/proposal/proposal.hpp"

#include "proposal/subspace.hpp"
#include "tailshift/random/replicates.hpp"

namespace tailshift {
namespace {

const Subspace* as_subspace(const Shared& distribution) {
  return dynamic_cast<const Subspace*>(distribution.get());
}

Values negated(Values values) {
  scale(values, -1);
  return values;
}

}  // namespace

Proposal::Proposal(std::size_t dim, Values shift)
    : frame_(Matrix(0, dim)), shift_(std::move(shift)) {
  require(shift_.size() <= dim, "the shift has more coordinates than the model");
  require(all_finite(shift_), "the shift must be finite");
}

Proposal::Proposal(Frame frame, Mixture mixture)
    : frame_(Matrix(0, frame.dim())),
      distribution_(std::make_shared<Subspace>(std::move(frame), std::move(mixture))) {}

Proposal Proposal::of(std::size_t dim, Shared distribution) {
  Proposal proposal(dim, {});
  proposal.distribution_ = std::move(distribution);
  return proposal;
}

const Frame& Proposal::frame() const {
  const Subspace* subspace = as_subspace(distribution_);
  return subspace != nullptr ? subspace->frame() : frame_;
}

const Mixture& Proposal::mixture() const {
  static const Mixture none;
  const Subspace* subspace = as_subspace(distribution_);
  return subspace != nullptr ? subspace->mixture() : none;
}

Values Proposal::mean() const { return distribution_ ? distribution_->mean() : shift_; }

Scenarios Proposal::draw(std::uint64_t seed, std::uint64_t first, std::size_t count) const {
  const bool normals = !distribution_ || distribution_->needs_normals();
  Scenarios drawn{seed, first, normals ? Matrix::unset(dim(), count) : Matrix(dim(), count), {}};
  detail::Buffer<double> spare(dim() % 2 * count);
  for (std::size_t row = 0; row < dim() && normals; row += 2) {
    kernels().normals(seed, first, count, static_cast<std::uint32_t>(row / 2), drawn.z[row],
                      row + 1 < dim() ? drawn.z[row + 1] : spare.data());
  }
  if (distribution_) {
    Matrix uniforms = Matrix::unset(distribution_->uniforms(), count);
    for (std::size_t row = 0; row < uniforms.rows(); ++row) {
      stratified_uniforms(seed, first, count, row, uniforms[row]);
    }
    drawn.log_weight = negated(distribution_->draw(std::move(uniforms), drawn.z));
  } else {
    for (std::size_t row = 0; row < shift_.size(); ++row) {
      for (std::size_t i = 0; i < count; ++i) drawn.z[row][i] += shift_[row];
    }
    drawn.log_weight = log_weight(drawn.z);
  }
  return drawn;
}

Values Proposal::log_weight(const Matrix& z) const {
  if (distribution_) return negated(distribution_->log_ratio(z));
  Values result(z.columns(), dot(shift_, shift_) / 2);
  for (std::size_t row = 0; row < shift_.size(); ++row) {
    kernels().add_scaled(-shift_[row], z[row], result.data(), result.size());
  }
  return result;
}

// The first format holds a shift or a mixture. An infinite shift, which it never has, marks any
// other distribution.
void Proposal::save(ByteWriter& out) const {
  const bool other = distribution_ && as_subspace(distribution_) == nullptr;
  frame().directions().save(out);
  out.f64s(other ? Values{HUGE_VAL} : shift_);
  if (other) {
    distribution_->save(out);
  } else {
    save_mixture(out, mixture());
  }
}

Proposal Proposal::load(ByteReader& in) {
  Matrix directions = Matrix::load(in);
  const std::size_t dim = directions.columns();
  in.require(directions.rows() <= dim, "a frame has too many directions");
  Values shift = in.f64s();
  if (shift == Values{HUGE_VAL}) return of(dim, load_distribution(in, dim));
  Mixture mixture = load_mixture(in);
  if (mixture.empty()) return {dim, std::move(shift)};
  return {Frame(std::move(directions)), std::move(mixture)};
}

}  // namespace tailshift
