#include "tuning/pool.hpp"

namespace tailshift {

void Pool::add(const Stage& stage, const Part& outcome) {
  stages_.push_back(
      {stage, outcome, stage.proposal.draw(stage.seed, stage.begin, outcome.losses.size()).z, {}});
  losses_.insert(losses_.end(), outcome.losses.begin(), outcome.losses.end());

  // The blend does not see the model's own noise. Once that is twisted, a tail sample from before
  // would outweigh hundreds of later ones, so earlier stages get less say. Probes keep theirs: they
  // lie where later stages hardly go.
  const auto say = [&](const Entry& entry) {
    const bool probes = probed_ && &entry == stages_.data() + 1;
    return !stage.tilt.empty() && entry.stage.tilt.empty() && !probes ? 0.01 : 1.0;
  };
  weights_.clear();
  for (Entry& entry : stages_) {
    Values blend(entry.z.columns());
    for (std::size_t s = 0; s < stages_.size(); ++s) {
      if (s == entry.densities.size()) {
        Values logs = stages_[s].stage.proposal.log_weight(entry.z);
        scale(logs, -1);
        entry.densities.push_back(exp_of(std::move(logs)));
      }
      add_scaled(say(stages_[s]) * real(stages_[s].z.columns()), entry.densities[s], blend);
    }
    for (std::size_t i = 0; i < blend.size(); ++i) {
      weights_.push_back(blend[i] > 0 ? say(entry) * entry.outcome.weights[i] / blend[i] : 0);
    }
  }
}

Indices Pool::probes() const {
  Indices found(probed_ && stages() > 1 ? stages_[1].z.columns() : 0);
  std::iota(found.begin(), found.end(), first_stage_size());
  return found;
}

Matrix Pool::points(const Indices& which) const {
  Matrix found(stages_.front().z.rows(), which.size());
  std::size_t from = 0;
  std::size_t offset = 0;
  for (const Entry& entry : stages_) {
    std::size_t to = from;
    while (to < which.size() && which[to] < offset + entry.z.columns()) ++to;
    for (std::size_t row = 0; row < found.rows(); ++row) {
      for (std::size_t i = from; i < to; ++i) found[row][i] = entry.z[row][which[i] - offset];
    }
    from = to;
    offset += entry.z.columns();
  }
  return found;
}

Values Pool::along(const Values& direction) const {
  Values found;
  for (const Entry& entry : stages_) {
    const Values own = entry.z.combine_rows(direction.data());
    found.insert(found.end(), own.begin(), own.end());
  }
  return found;
}

// The points are not stored: they are drawn again from their counters.
void Pool::save(ByteWriter& out) const {
  out.u64(stages_.size());
  for (const Entry& entry : stages_) {
    entry.stage.save(out);
    entry.outcome.save(out);
  }
}

void Pool::load(ByteReader& in, std::size_t dim) {
  for (std::size_t left = in.length(64); left > 0; --left) {
    const Stage stage = Stage::load(in);
    const Part outcome = Part::load(in);
    in.require(stage.proposal.dim() == dim && !outcome.losses.empty(),
               "a tuning stage is empty or has the wrong dimension");
    add(stage, outcome);
  }
}

}  // namespace tailshift
