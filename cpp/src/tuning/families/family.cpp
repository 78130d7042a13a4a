#include "tuning/families/family.hpp"

#include "numeric/linear.hpp"
#include "proposal/rotated.hpp"
#include "tuning/constants.hpp"
#include "tuning/families/mixture_fit.hpp"
#include "tuning/switches.hpp"

namespace tailshift {

using namespace constants::product;

Shared fit_warp(Marginals marginals, const Matrix& directions, Matrix y, const Evidence& evidence) {
  marginals.to_standard(y);
  Matrix basis(0, y.rows());
  Values slope = marginals.shift();
  kernels().multiply(marginals.scale().data(), slope.data(), slope.size());
  extend(basis, slope, 0);
  for (std::size_t row = 0; row < directions.rows() && basis.rows() < kDirections; ++row) {
    extend(basis, Values(directions[row], directions[row + 1]), constants::directions::kLeastNew);
  }
  if (basis.rows() == 0 && y.rows() == 1) basis = Matrix::identity(1);
  const Frame frame(basis);
  Mixture mixture = detail::enabled("joining mixture")
                        ? fit_mixture(frame.features(y), evidence.tail.weights, evidence.size())
                        : Mixture{Component::round(1, Values(frame.size()), 1)};
  const double fitted = evidence.final ? kFinalFittedShare : kFittedShare;
  double total = 0;
  for (const Component& component : mixture) total += component.share;
  for (Component& component : mixture) component.share *= fitted / total;
  mixture.push_back(Component::round(1 - fitted - kMilderShare, Values(frame.size()), 1));
  // A path that meets the tail early, and then turns back, is far less tilted than the rest.
  Values back = basis.times(slope.data());
  scale(back, -kMilderBy);
  back.resize(frame.size());
  mixture.push_back(Component::round(kMilderShare, std::move(back), kMilderScale));
  return std::make_shared<Warp>(std::move(marginals), Subspace(frame, std::move(mixture)));
}

Matrix in_basis(const Evidence& evidence) {
  return evidence.variables.basis ? evidence.variables.basis->times(evidence.z) : evidence.z;
}

Shared from_basis(const Evidence& evidence, Shared distribution) {
  if (!evidence.variables.basis) return distribution;
  return std::make_shared<Rotated>(evidence.variables.basis, std::move(distribution));
}

}  // namespace tailshift
