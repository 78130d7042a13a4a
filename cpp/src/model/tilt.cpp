#include "tailshift/model/tilt.hpp"

#include "numeric/values.hpp"
#include "tailshift/model/model.hpp"

namespace tailshift {
namespace {

/// Single events too rare for the samples to show, where they are large enough to matter to
/// expected shortfall. Empty if there are none.
Values find_rare(const Model& model, const TailSample& target, double samples) {
  Values excesses;
  for (const double loss : target.losses) {
    const double excess = target.sign * (loss - target.level);
    if (excess > 0) excesses.push_back(excess);
  }
  // A low quantile, since the excesses may include such events already.
  const double typical = excesses.empty() ? 0 : excesses[order_by(excesses)[excesses.size() / 3]];
  const Values rare{4 * typical, std::max(10 * target.probability, 500 / samples)};
  return model.rare_loss(rare[0], rare[1]) > 0.005 * target.probability * typical ? rare : Values{};
}

}  // namespace

void Tilt::save(ByteWriter& out, Scheme scheme) const {
  out.f64s(twists);
  out.f64s(rare);
  out.u64(goals.size());
  for (const auto& [sign, loss, probability] : goals) {
    for (const double field : {sign, loss, probability}) out.f64(field);
  }
  if (scheme != Scheme::first) out.f64s(own);
}

Tilt Tilt::load(ByteReader& in, Scheme scheme) {
  Tilt tilt{in.f64s(), in.f64s(), std::vector<Goal>(in.length(24))};
  for (Goal& goal : tilt.goals) {
    goal = {in.f64(), in.f64(), in.f64()};
    in.require(all_finite({goal.sign, goal.loss, goal.probability}), "a goal is out of range");
  }
  if (scheme != Scheme::first) tilt.own = in.f64s();
  in.require(all_finite(tilt.twists) && all_finite(tilt.rare) && all_finite(tilt.own),
             "a tilt is out of range");
  return tilt;
}

Tilt Model::choose_tilt(const std::vector<TailSample>& tails, double samples,
                        const Poll& poll) const {
  Tilt tilt;
  Values positions;
  for (const TailSample& target : tails) {
    positions.push_back(target.level);
    const Values rare = find_rare(*this, target, samples);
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
    const TailSample& target = tails[order[count == 1 ? 0 : k * (order.size() - 1) / (count - 1)]];
    const Values& losses = target.typical_losses;
    if (losses.empty()) continue;
    poll();
    // Beside rare events, the twist is for the ordinary part of the tail.
    const double loss = tilt.rare.empty() ? sum(losses) / real(losses.size())
                                          : losses[order_by(losses)[losses.size() / 2]];
    const double twist = twist_toward(target.typical, loss);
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
