#include "proposal/subspace.hpp"

namespace tailshift {

Subspace::Subspace(Frame frame, Mixture mixture)
    : frame_(std::move(frame)), mixture_(std::move(mixture)) {
  const std::size_t size = frame_.size();
  require(size > 0 && size <= frame_.dim() && !mixture_.empty(),
          "the mixture does not fit its frame");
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

Values Subspace::draw(Matrix uniforms, Matrix& z) const {
  const Matrix features = draw_features(std::move(uniforms));
  frame_.impose(features, z);
  return feature_log_ratio(features);
}

Matrix Subspace::draw_features(Matrix noise) const {
  const std::size_t size = frame_.size();
  const std::size_t count = noise.columns();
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

Values Subspace::feature_log_ratio(const Matrix& features) const {
  Values result = log_density(mixture_, features);
  add_scaled(-1, frame_.log_density(features), result);
  return result;
}

Values Subspace::log_ratio(const Matrix& z) const { return feature_log_ratio(frame_.features(z)); }

Values Subspace::mean() const {
  Values features(frame_.size());
  for (const Component& component : mixture_) add_scaled(component.share, component.mean, features);
  return frame_.directions().combine_rows(features.data());
}

void Subspace::save(ByteWriter& out) const {
  save_kind(out, Kind::subspace);
  save_fields(out);
}

void Subspace::save_fields(ByteWriter& out) const {
  frame_.directions().save(out);
  save_mixture(out, mixture_);
}

Subspace Subspace::load(ByteReader& in, std::size_t dim) {
  Matrix directions = Matrix::load(in);
  in.require(directions.columns() == dim && directions.rows() <= dim, "a frame has the wrong size");
  return {Frame(std::move(directions)), load_mixture(in)};
}

Component widened(const Frame& frame, double share, double width) {
  Values mean(frame.size());
  mean.back() = frame.radius_feature(square(width)) - frame.radius_feature(1);
  Component wide = Component::round(share, std::move(mean), 1);
  wide.scales.back() = std::cbrt(square(width));
  return wide;
}

void add_part(Mixture& mixture, double share, Mixture part) {
  double total = 0;
  for (const Component& component : part) total += component.share;
  for (Component& component : part) {
    component.share *= share / total;
    mixture.push_back(std::move(component));
  }
}

void save_mixture(ByteWriter& out, const Mixture& mixture) {
  out.u64(mixture.size());
  for (const Component& component : mixture) {
    out.f64(component.share);
    out.f64s(component.mean);
    component.axes.save(out);
    out.f64s(component.scales);
  }
}

Mixture load_mixture(ByteReader& in) {
  Mixture mixture(in.length(40));
  for (Component& component : mixture) {
    component = {in.f64(), in.f64s(), Matrix::load(in), in.f64s()};
  }
  return mixture;
}

}  // namespace tailshift
