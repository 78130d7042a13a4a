#include "tuning/pool.hpp"

namespace tailshift {

Role load_role(ByteReader& in) {
  const std::uint64_t role = in.u64();
  in.require(role <= static_cast<std::uint64_t>(Role::search),
             "a tuning stage has an unknown role");
  return static_cast<Role>(role);
}

void Pool::add(const Stage& stage, const Part& outcome, Role role) {
  stages_.push_back({stage,
                     outcome,
                     role,
                     stage.proposal.draw(stage.seed, stage.begin, outcome.losses.size()).z,
                     {}});
  losses_.insert(losses_.end(), outcome.losses.begin(), outcome.losses.end());

  // The blend does not see the model's own noise. Once that is twisted, a tail sample from before
  // would outweigh hundreds of later ones, so earlier stages get less say. Probes keep theirs: they
  // lie where later stages hardly go.
  const auto say = [&stage](const Entry& entry) {
    return !stage.tilt.empty() && entry.stage.tilt.empty() && entry.role != Role::probes ? 0.01
                                                                                         : 1.0;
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

Indices Pool::samples_of(Role role) const {
  Indices found;
  std::size_t position = 0;
  for (const Entry& entry : stages_) {
    for (std::size_t i = 0; i < entry.z.columns() && entry.role == role; ++i)
      found.push_back(position + i);
    position += entry.z.columns();
  }
  return found;
}

const Proposal& Pool::proposal_of(Role role) const {
  const auto wanted = [role](const Entry& entry) { return entry.role == role; };
  return std::find_if(stages_.rbegin(), stages_.rend() - 1, wanted)->stage.proposal;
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
