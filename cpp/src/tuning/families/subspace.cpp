// A normal mixture in the few directions along which the tail differs from the model, and in the
// radius of the rest (Kurtz and Song, 2013; Uribe, Papaioannou, Marzouk and Straub, 2021).

#include "tuning/families/family.hpp"

namespace tailshift {
namespace {

using namespace constants::subspace;
using constants::contest::kPlainShare, constants::contest::kPoints;

/// The frame whose mixture gains most likelihood, less the price of its parameters.
std::pair<Frame, Mixture> fit_tail(const std::vector<Matrix>& choices, const Evidence& evidence) {
  const Values& weights = evidence.tail.weights;
  std::vector<std::pair<Frame, Mixture>> fits;
  const Values gains = tabulated(choices.size(), [&](std::size_t k) {
    const Matrix points = Frame(choices[k]).features(evidence.tail.z);
    const auto& [frame, mixture] = fits.emplace_back(choices[k], fit_mixture(points, weights));
    return dot(plus(log_density(mixture, points), -1, frame.log_density(points)), weights) -
           2 * real(mixture.size() * frame.size()) / effective_size(weights);
  });
  return fits[largest(gains)];
}

/// As wide as the model in the outward direction, where a tail decays more slowly than a narrow
/// normal. Across a thin region it stays fairly thin, or most of it would be wasted.
Component twin_of(Component twin) {
  const Values outward = scaled(twin.axes.times(twin.mean.data()), 1 / (norm(twin.mean) + 1e-9));
  for (std::size_t k = 0; k < outward.size(); ++k) {
    const double least = std::max(kTwinScale * twin.scales[k], square(outward[k]));
    twin.scales[k] = std::max(twin.scales[k], std::min(least, 1.0));
  }
  return twin;
}

}  // namespace

Shared fit_subspace(const Evidence& evidence) {
  const std::vector<Direction> walls = find_walls(evidence.pool, evidence.aim, evidence.poll);
  auto [frame, mixture] = fit_tail(find_directions(evidence, walls), evidence);
  const std::size_t size = frame.size();
  // The samples behind a wall have too little weight to be fitted.
  for (const Direction& wall : walls) {
    Values mean = scaled(frame.directions().times(wall.unit.data()), wall.distance);
    mean.resize(size);
    mixture.push_back(Component::round(kWallShare / real(walls.size()), mean, 1));
  }

  // Under stratification nearly all of a quantile's variance comes from the boundary.
  const bool finished = evidence.final && evidence.aim.reached && enabled("boundary");
  const auto close = finished ? evidence.pool.thin(evidence.aim.boundary, kPoints) : Selection{};
  const double needed = kBoundarySize * real(mixture.size() * (size + 1));
  const double edge = effective_size(close.weights) >= needed ? kBoundaryShare : 0;
  const double sharp = evidence.final ? kFinalSharpShare : kSharpShare;
  Mixture twinned;
  double reach = kLeastWidth;
  for (Component component : mixture) {
    reach = std::max(reach, norm(component.mean));
    Component twin = enabled("twins") ? twin_of(component) : component;
    if (*std::min_element(component.scales.begin(), component.scales.end()) < kNarrow) {
      twin.share -= component.share *= (sharp - edge) / (1 - edge);
      twinned.push_back(component);
    }
    twinned.push_back(twin);
  }

  // A wide component and the model itself keep the weights bounded. The more features there are,
  // the likelier it is that a region was missed.
  const double wide = (evidence.final ? kFinalWideShare : kWideShare) + kWideShareEach * real(size);
  const double fitted = 1 - wide - kPlainShare;
  Mixture safe;
  if (edge > 0) add_part(safe, fitted * edge, fit_mixture(frame.features(close.z), close.weights));
  add_part(safe, fitted * (1 - edge), twinned);
  safe.push_back(Component::round(wide, Values(size), std::sqrt(1 + square(reach) / real(size))));
  safe.push_back(Component::round(kPlainShare, Values(size), 1));
  return std::make_shared<Subspace>(frame, std::move(safe));
}

}  // namespace tailshift
