#include "tailshift/proposal/proposal.hpp"

#include "numeric/values.hpp"
#include "tailshift/random/replicates.hpp"

namespace tailshift {

Proposal::Proposal(std::size_t dim, Values shift)
    : frame_(Matrix(0, dim)), shift_(std::move(shift)) {
  require(shift_.size() <= dim, "the shift has more coordinates than the model");
  require(all_finite(shift_), "the shift must be finite");
}

Proposal::Proposal(Frame frame, Mixture mixture)
    : frame_(std::move(frame)), mixture_(std::move(mixture)) {
  const std::size_t size = frame_.size();
  require(size > 0 && size <= dim() && !mixture_.empty(), "the mixture does not fit its frame");
  double total = 0;
  for (const auto& [share, mean, axes, scales] : mixture_) {
    require(mean.size() == size && scales.size() == size && axes.rows() == size &&
                axes.columns() == size,
            "the mixture does not fit its frame");
    require(share > 0 && all_finite(mean) && all_finite(scales) &&
                *std::min_element(scales.begin(), scales.end()) > 0,
            "a mixture needs positive shares and scales");
    total += share;
  }
  require(std::abs(total - 1) < 1e-9, "a mixture's shares must add up to 1");
}

Values Proposal::mean() const {
  if (mixture_.empty()) return shift_;
  Values features(frame_.size());
  for (const Component& component : mixture_) add_scaled(component.share, component.mean, features);
  return frame_.directions().combine_rows(features.data());
}

Scenarios Proposal::draw(std::uint64_t seed, std::uint64_t first, std::size_t count) const {
  // A frame that spans every dimension leaves nothing to independent normals.
  const bool spanned = frame_.directions().rows() == dim();
  Scenarios drawn{seed, first, spanned ? Matrix(dim(), count) : Matrix::unset(dim(), count), {}};
  detail::Buffer<double> spare(dim() % 2 * count);
  for (std::size_t row = 0; row < dim() && !spanned; row += 2) {
    kernels().normals(seed, first, count, static_cast<std::uint32_t>(row / 2), drawn.z[row],
                      row + 1 < dim() ? drawn.z[row + 1] : spare.data());
  }
  if (mixture_.empty()) {
    for (std::size_t row = 0; row < shift_.size(); ++row) {
      for (std::size_t i = 0; i < count; ++i) drawn.z[row][i] += shift_[row];
    }
    drawn.log_weight = log_weight(drawn.z);
  } else {
    const Matrix features = draw_features(seed, first, count);
    frame_.impose(features, drawn.z);
    drawn.log_weight = feature_log_weight(features);
  }
  return drawn;
}

Matrix Proposal::draw_features(std::uint64_t seed, std::uint64_t first, std::size_t count) const {
  const std::size_t size = frame_.size();
  Matrix noise = Matrix::unset(size, count);
  for (std::size_t axis = 0; axis < size; ++axis) {
    stratified_uniforms(seed, first, count, axis, noise[axis]);
  }
  // The best-stratified coordinate picks the component, and what is left of it the leading axis.
  const std::size_t components = mixture_.size();
  Values starts;
  Values stretches;
  Matrix means(size, components);
  Matrix maps(size * size, components);  // from each axis to each feature
  for (std::size_t k = 0; k < components; ++k) {
    const auto& [share, mean, axes, scales] = mixture_[k];
    starts.push_back(k == 0 ? 0 : starts.back() + mixture_[k - 1].share);
    stretches.push_back(1 / share);
    for (std::size_t row = 0; row < size; ++row) {
      means[row][k] = mean[row];
      for (std::size_t axis = 0; axis < size; ++axis) {
        maps[row * size + axis][k] = scales[axis] * axes[axis][row];
      }
    }
  }
  std::vector<std::int32_t> chosen(count);
  kernels().split_uniforms(starts.data(), stretches.data(), components, noise[0], chosen.data(),
                           count);
  kernels().normal_quantile(noise[0], size * count);
  Matrix features = Matrix::unset(size, count);
  for (std::size_t row = 0; row < size; ++row) {
    double* feature = features[row];
    for (std::size_t i = 0; i < count; ++i) feature[i] = means[row][chosen[i]];
    for (std::size_t axis = 0; axis < size; ++axis) {
      const double* map = maps[row * size + axis];
      if (std::all_of(map, map + components, [](double entry) { return entry == 0; })) continue;
      kernels().add_picked(map, chosen.data(), noise[axis], feature, count);
    }
  }
  return features;
}

Values Proposal::feature_log_weight(const Matrix& features) const {
  Values result = frame_.log_density(features);
  add_scaled(-1, log_density(mixture_, features), result);
  return result;
}

Values Proposal::log_weight(const Matrix& z) const {
  if (!mixture_.empty()) return feature_log_weight(frame_.features(z));
  Values result(z.columns(), dot(shift_, shift_) / 2);
  for (std::size_t row = 0; row < shift_.size(); ++row) {
    kernels().add_scaled(-shift_[row], z[row], result.data(), result.size());
  }
  return result;
}

void Proposal::save(ByteWriter& out) const {
  frame_.directions().save(out);
  out.f64s(shift_);
  out.u64(mixture_.size());
  for (const Component& component : mixture_) {
    out.f64(component.share);
    out.f64s(component.mean);
    component.axes.save(out);
    out.f64s(component.scales);
  }
}

Proposal Proposal::load(ByteReader& in) {
  Matrix directions = Matrix::load(in);
  in.require(directions.rows() <= directions.columns(), "a frame has too many directions");
  Values shift = in.f64s();
  Mixture mixture(in.length(40));
  if (mixture.empty()) return {directions.columns(), std::move(shift)};
  for (Component& component : mixture) {
    component = {in.f64(), in.f64s(), Matrix::load(in), in.f64s()};
  }
  return {Frame(std::move(directions)), std::move(mixture)};
}

}  // namespace tailshift
