#include "tuning/pool.hpp"

#include "tuning/constants.hpp"

namespace tailshift {

void Pool::add(const Stage& stage, const Part& outcome, Role role) {
  const Matrix z = stage.draw(stage.begin, outcome.losses.size()).z;
  z_ = side_by_side(z_, z);
  append(losses_, outcome.losses);
  for (std::size_t i = 0; i < z.columns(); ++i) {
    roles_.push_back(outcome.weights[i] > 0 ? std::optional(role) : std::nullopt);
    if (roles_.back() && values_.size() < 3) values_.insert(outcome.losses[i]);
  }
  stages_.push_back({stage, outcome, role, {}});

  // The blend does not see the model's own noise. Once that is twisted, a tail sample from before
  // would outweigh hundreds of later ones, so earlier stages get less say. Probes keep theirs: they
  // lie where later stages hardly go.
  using constants::aim::kUntwisted;
  const auto say = [&stage](const Entry& entry) {
    const bool outdated = stage.tilt.parts() > 0 && entry.stage.tilt.parts() == 0;
    return outdated && entry.role != Role::probes && enabled("older stages") ? kUntwisted : 1;
  };
  Values blend(size());
  for (Entry& entry : stages_) {
    const Matrix& unseen = entry.ratios.empty() ? z_ : z;
    append(entry.ratios, exp_of(scaled(entry.stage.proposal.log_weight(unseen), -1)));
    add_scaled(say(entry) * real(entry.outcome.losses.size()), entry.ratios, blend);
  }
  weights_.clear();
  densities_.clear();
  for (const Entry& entry : stages_) {
    for (const double weight : entry.outcome.weights) {
      const double density = blend[weights_.size()] / say(entry);
      densities_.push_back(std::min(density, 1e290));
      weights_.push_back(density > 0 ? weight / density : 0);
    }
  }
}

Indices Pool::samples_of(std::initializer_list<Role> roles) const {
  return where(size(),
               [&](std::size_t i) { return std::count(roles.begin(), roles.end(), roles_[i]); });
}

Selection Pool::thin(const Values& target, std::size_t size) const {
  const Values weights = normalized(target);
  const double least = 1 / real(size);
  Selection kept;
  double owed = least / 2;
  for (std::size_t i = 0; i < weights.size(); ++i) {
    if (weights[i] < least) {
      owed += weights[i];
      if (owed < least) continue;
      owed -= least;
    }
    kept.samples.push_back(i);
    kept.weights.push_back(std::max(weights[i], least));
    kept.costs.push_back(kept.weights.back() * weights[i] * densities_[i]);
  }
  return {kept.samples, normalized(kept.weights), kept.costs, z_.select_columns(kept.samples)};
}

// The points are not stored: they are drawn again from their counters.
void Pool::save(ByteWriter& out) const {
  out.u64(stages_.size());
  for (const Entry& entry : stages_) {
    entry.stage.save(out);
    entry.outcome.save(out);
    out.u64(static_cast<std::uint64_t>(entry.role));
  }
}

void Pool::load(ByteReader& in, std::size_t dim) {
  for (std::size_t left = in.length(64); left > 0; --left) {
    const Stage stage = Stage::load(in);
    const Part outcome = Part::load(in);
    in.require(stage.proposal.dim() == dim && !outcome.losses.empty(),
               "a tuning stage is empty or has the wrong dimension");
    add(stage, outcome, load_role(in));
  }
}

}  // namespace tailshift
