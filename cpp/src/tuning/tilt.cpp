#include "tuning/tilt.hpp"

namespace tailshift {
namespace {

/// Single events too rare for the samples to show, where they are large enough to matter to
/// expected shortfall. Empty if there are none.
Values find_rare(const Model& model, const Pool& pool, const Target& target, double samples) {
  Values excesses;
  for (const std::size_t i : thin(target.weights, 200).samples) {
    const double excess = target.sign * (pool.losses()[i] - target.level);
    if (excess > 0) excesses.push_back(excess);
  }
  // A low quantile, since the excesses may include such events already.
  const double typical = excesses.empty() ? 0 : excesses[order_by(excesses)[excesses.size() / 3]];
  const Values rare{4 * typical, std::max(10 * target.probability, 500 / samples)};
  return model.rare_loss(rare[0], rare[1]) > 0.005 * target.probability * typical ? rare : Values{};
}

}  // namespace

Tilt choose_tilt(const Model& model, const Pool& pool, const Aim& aim, double samples,
                 const Poll& poll) {
  Tilt tilt;
  Values positions;
  for (const Target& target : aim.targets) {
    positions.push_back(target.level);
    const Values rare = find_rare(model, pool, target, samples);
    if (tilt.rare.empty()) {
      tilt.rare = rare;
    } else if (!rare.empty()) {
      tilt.rare = {std::min(tilt.rare[0], rare[0]), std::max(tilt.rare[1], rare[1])};
    }
  }
  const Indices order = order_by(positions);
  const std::size_t count = std::min<std::size_t>(order.size(), 6);
  double most = 0;
  double least = 0;
  for (std::size_t k = 0; k < count; ++k) {
    const Target& target =
        aim.targets[order[count == 1 ? 0 : k * (order.size() - 1) / (count - 1)]];
    const Selection typical = thin(target.weights, 2 * kLanes);
    if (typical.samples.empty()) continue;
    poll();
    // Beside rare events, the twist is for the ordinary part of the tail.
    const Values losses = pick(pool.losses(), typical.samples);
    const double loss = tilt.rare.empty() ? sum(losses) / real(losses.size())
                                          : losses[order_by(losses)[losses.size() / 2]];
    const double twist = model.twist_toward(pool.points(typical.samples), loss);
    tilt.goals.push_back({target.sign, loss, target.probability});
    if (target.sign * twist <= 0) continue;
    most = std::max(most, twist);
    least = std::min(least, twist);
  }
  // A scenario needs less than the typical twist or more, as its factors are worse or milder.
  for (const double twist : {least, most}) {
    if (twist != 0) tilt.twists.insert(tilt.twists.end(), {twist / 2, twist, 1.5 * twist});
  }
  return tilt.empty() ? Tilt{} : tilt;
}

}  // namespace tailshift
