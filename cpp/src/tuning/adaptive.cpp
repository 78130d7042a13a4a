// The default method: explore, refine the families' offers stage by stage, and finish.

#include "tuning/contest.hpp"
#include "tuning/explore.hpp"
#include "tuning/schedule.hpp"
#include "tuning/tuner.hpp"

namespace tailshift {
namespace {

using namespace constants::schedule;

/// Loose enough that only a fit gone astray is refused.
TruncationRule guard(const Settings& settings) {
  TruncationRule rule;
  rule.radius = settings.levels.empty() ? kBlindRadius : expected_depth(settings) + kMargin;
  rule.jump = std::max(rule.radius, 2 * kMargin);
  rule.jump_decay = kJumpDecay;
  return rule;
}

/// The parameter that truncation guards: the root of twice the Kullback-Leibler divergence from the
/// model. For a shift that is its length.
double distance_of(const Proposal& proposal) {
  const Values logs = mapped(proposal.draw(0, 0, 2 * kLanes).log_weight,
                             [](double x) { return x == -HUGE_VAL ? 0 : x; });
  return std::sqrt(std::max(-2 * sum(logs) / real(logs.size()), 0.0));
}

/// Whether samples that would be far too heavy under a proposal add much to its second moment.
bool neglects(const Proposal& proposal, const Selection& tail) {
  const Values terms = multiplied(exp_of(proposal.log_weight(tail.z)), tail.costs);
  const auto heavy = [&](std::size_t i) { return terms[i] > kHeavy * tail.weights[i]; };
  return sum(pick(terms, where(terms.size(), heavy))) > kNeglect;
}

class AdaptiveTuner final : public Tuner {
 public:
  explicit AdaptiveTuner(Settings settings) : settings_(std::move(settings)) {}

  Plan start() override { return {scouts(settings_, 0), {}, schedule_.scouts}; }

  Plan update(const Feedback& feedback, Trace& trace) override {
    const auto& [stage, outcome, spent, tally, model, poll] = feedback;
    const Role last = std::exchange(role_, Role::fit);
    pool_.add(stage, outcome, last);
    if (pool_.stages() == 1 && schedule_.probes > 0) {
      role_ = Role::probes;
      return {probes(settings_, variables_, model, schedule_.probes), {}, schedule_.probes};
    }
    // A search lies outside the schedule.
    const std::uint64_t used = spent - pool_.samples_of({Role::search}).size();
    const Aim aim(pool_, settings_, schedule_.enough);
    const double seen = aim.reached ? effective_size(aim.weights) : 0;
    const double budget = real(settings_.samples);
    const Tilt tilt = model ? model->choose_tilt(aim.tails, budget, poll) : Tilt{};
    const bool settled = aim.reached && trace.reached && !trace.steps.empty();
    // Only stages of whole rounds can be left out, or the replicates would be uneven.
    const bool ample = settled && seen >= kAmple && schedule_.later % kRound == 0;
    const std::uint64_t size =
        futile_ >= kFutileStages || ample ? 0 : schedule_.next(used, settled);
    trace.reached = aim.reached;
    if (settings_.wants_mean()) trace.centre = aim.level;
    Plan reset{scouts(settings_, pool_.stages()), tilt, schedule_.next(used, false)};
    if (pool_.distinct_losses() < 2 || !(sum(aim.weights) > 0)) return reset;

    // A proposal that the model works out ends tuning, once a trial shows that it neglects nothing.
    const bool open = model && tilt.parts() == 0 && !contest_.held() && enabled("own proposal");
    const auto own = open ? model->propose(aim.tails, budget, poll) : std::nullopt;
    const bool tried = last == Role::fit && seen >= constants::aim::kSupportSize * schedule_.enough;
    const Shared offer = contest_.sound_offer(kSubspace);
    const bool room = size > 0 && used == spent && schedule_.affords_search(used);
    Plan plan{{}, tilt, size};
    if (own && (tried ? !neglects(*own, pool_.thin(aim.weights, pool_.size())) : size > 0)) {
      plan = {*own, tilt, tried ? 0 : schedule_.evened(spent, size)};
    } else if (auto search = room ? search_beside(pool_, aim, offer) : std::nullopt) {
      role_ = Role::search;
      contest_.recall(kSubspace);
      return {*std::move(search), tilt, schedule_.search};
    } else {
      const auto [blend, gain] = contest_.hold({pool_, aim, variables_, size == 0, poll});
      futile_ = gain < kFutileGain && tilt.empty() && enabled("early stop") ? futile_ + 1 : 0;
      plan.proposal = Proposal::of(settings_.dim, blend);
    }

    const double distance = distance_of(plan.proposal);
    const Verdict verdict = truncation_.judge(std::abs(distance - distance_), distance);
    distance_ = verdict == Verdict::accepted ? distance : 0;
    // With no stage left to recover in, the last accepted proposal beats a fresh start.
    if (verdict != Verdict::accepted) plan = reset.size > 0 ? reset : Plan{stage.proposal, tilt};
    trace.steps.push_back(
        {spent, aim.level, plan.proposal.mean(), {}, verdict, truncation_.state()});
    return plan;
  }

  void save(ByteWriter& out) const override {
    truncation_.save(out);
    out.f64(distance_);
    out.u64(static_cast<std::uint64_t>(role_));
    pool_.save(out);
    out.u64(futile_);
    contest_.save(out);
  }

  void load(ByteReader& in) override {
    truncation_.load(in);
    distance_ = in.f64();
    role_ = load_role(in);
    pool_.load(in, settings_.dim);
    if (in.version() == 1) return;
    futile_ = in.u64();
    contest_.load(in, settings_.dim);
  }

 private:
  Settings settings_;
  Variables variables_{settings_};
  Schedule schedule_{settings_.samples, settings_.dim, 2 * variables_.count};
  Truncation truncation_{guard(settings_)};
  double distance_ = 0;       ///< of the proposal in use
  Role role_ = Role::scouts;  ///< of the stage under way
  Pool pool_;
  std::uint64_t futile_ = 0;  ///< contests in a row in which no offer beat the model
  Contest contest_;
};

}  // namespace

std::unique_ptr<Tuner> adaptive_tuner(const Settings& settings) {
  return std::make_unique<AdaptiveTuner>(settings);
}

}  // namespace tailshift
