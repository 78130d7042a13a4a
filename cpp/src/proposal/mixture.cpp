#include "tailshift/proposal/mixture.hpp"

#include "numeric/values.hpp"

namespace tailshift {

Component Component::round(double share, Values mean, double scale) {
  const std::size_t size = mean.size();
  return {share, std::move(mean), Matrix::identity(size), Values(size, scale)};
}

void Component::move_toward(Values point) {
  add_scaled(-1, mean, point);
  Values along = axes.times(point.data());
  for (std::size_t k = 0; k < along.size(); ++k) along[k] *= std::min(1.0, square(scales[k]));
  add_scaled(1, axes.combine_rows(along.data()), mean);
}

Values Component::log_density(const Matrix& points) const {
  const Values centre = axes.times(mean.data());
  const bool upright = axes.is_identity();
  const Matrix turned = upright ? Matrix() : axes.times(points);
  const Matrix& along = upright ? points : turned;
  Values result(points.columns(), log_of(share) - sum(log_of(scales)));
  Values curvatures = scales;
  for (double& value : curvatures) value = -0.5 / square(value);
  kernels().add_distances(curvatures.data(), centre.data(), along.rows(), along[0], result.data(),
                          result.size());
  return result;
}

Values log_density(const Mixture& mixture, const Matrix& points,
                   std::vector<Values>* responsibilities) {
  const std::size_t count = points.columns();
  std::vector<Values> terms;
  Values top(count, -HUGE_VAL);
  for (const Component& component : mixture) {
    const Values& term = terms.emplace_back(component.log_density(points));
    for (std::size_t i = 0; i < count; ++i) top[i] = std::max(top[i], term[i]);
  }
  Values total(count);
  for (Values& term : terms) {
    add_scaled(-1, top, term);
    term = exp_of(std::move(term));
    add_scaled(1, term, total);
  }
  if (responsibilities != nullptr) {
    for (Values& term : terms) {
      for (std::size_t i = 0; i < count; ++i) term[i] /= total[i];
    }
    *responsibilities = std::move(terms);
  }
  add_scaled(1, log_of(std::move(total)), top);
  return top;
}

}  // namespace tailshift
