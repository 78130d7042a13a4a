// The default method. Each stage fits a mixture to the tail of all samples so far.

#include <optional>
#include <utility>

#include "tailshift/random/replicates.hpp"
#include "tuning/directions.hpp"
#include "tuning/scouts.hpp"
#include "tuning/tail_fit.hpp"
#include "tuning/tuner.hpp"

namespace tailshift {
namespace {

constexpr std::uint64_t kEach = 12;  ///< probes of one move that are enough

/// How a budget is split into tuning stages.
class Schedule {
 public:
  Schedule(const Settings& settings, std::size_t ways) : budget_(settings.samples) {
    const double samples = real(budget_);
    const double dim = real(settings.dim);
    // The gain from tuning levels off, a direction takes several samples per dimension to find,
    // and the pool must fit in memory.
    double planned = std::max(std::min(22 * std::sqrt(samples), 7000.0), 10 * dim);
    planned = std::min({planned, 0.45 * samples, std::max(0x1p24 / dim, 512.0)});
    const std::uint64_t each = ways == 0 ? 0 : std::min<std::uint64_t>(budget_ / 16 / ways, kEach);
    probes_ = each < 4 ? 0 : each * ways;
    const double samples_left = samples - real(probes_);
    // Leave whole rounds, so that every replicate gets the same number of samples.
    const double rounds = std::round((samples_left - planned) / kRound);
    if (samples >= 900 && samples_left - rounds * kRound > 0.6 * planned) {
      planned = samples_left - rounds * kRound;
    }
    planned_ = static_cast<std::uint64_t>(planned);
    const double first = std::max(planned / 4, std::min(1.25 * dim, planned / 2));
    const double stages = std::clamp(std::floor((planned - first) / 80), 1.0, 5.0);
    later_ = static_cast<std::uint64_t>((planned - first) / stages);
    first_ = planned_ - later_ * static_cast<std::uint64_t>(stages);
    planned_ += probes_;
    const double search = std::min({24 * dim, samples / 6, 0x1p24 / dim});
    search_ = std::max<std::uint64_t>(static_cast<std::uint64_t>(search) / kRound, 2) * kRound;
  }

  std::uint64_t first() const { return first_; }
  /// The size of the second stage if it is one of probes, or else 0.
  std::uint64_t probes() const { return probes_; }
  /// The size of a search for walls, or 0 if the budget does not allow one.
  std::uint64_t second_look(std::uint64_t used) const {
    return 16 * kRound <= budget_ && 2 * planned_ <= budget_ && used + search_ <= budget_ / 2
               ? search_
               : 0;
  }
  /// The effective sample size at which a tail counts as seen.
  double enough() const { return std::clamp(real(later_) / 14, 8.0, 50.0); }
  /// The size of the next stage, or 0. Tuning that has not settled gets extra stages.
  std::uint64_t next(std::uint64_t used, bool settled) const {
    if (used < planned_) return later_;
    const std::uint64_t extra = (later_ + kRound - 1) / kRound * kRound;
    return !settled && used + extra <= std::min(budget_ * 3 / 5, 3 * planned_) ? extra : 0;
  }

 private:
  std::uint64_t budget_;
  std::uint64_t planned_;
  std::uint64_t first_;
  std::uint64_t probes_;
  std::uint64_t later_;
  std::uint64_t search_;
};

/// Loose enough that only a fit gone astray is refused.
TruncationRule guard(const Settings& settings) {
  TruncationRule rule;
  rule.radius = settings.levels.empty() ? 15 : expected_depth(settings) + 6;
  rule.jump = std::max(rule.radius, 12.0);
  rule.jump_decay = 0.1;
  return rule;
}

class AdaptiveTuner final : public Tuner {
 public:
  explicit AdaptiveTuner(Settings settings)
      : settings_(std::move(settings)),
        moves_(every_move(settings_)),
        schedule_(settings_, moves_.rows()),
        truncation_(guard(settings_)) {}

  Plan start() override { return scout(schedule_.first()); }

  Plan update(const Feedback& feedback, Trace& trace) override {
    pool_.add(feedback.stage, feedback.outcome, std::exchange(role_, Role::fit));
    if (pool_.stages() == 1) {
      if (std::optional<Plan> plan = probe(feedback.model)) {
        role_ = Role::probes;
        return *std::move(plan);
      }
    }
    const Proposal& last = pool_.proposal_of(Role::fit);
    const std::uint64_t looked_again = pool_.samples_of(Role::search).size();
    // Stages outside the schedule.
    const std::uint64_t used =
        feedback.used - looked_again - (pool_.samples_of(Role::probes).size() - schedule_.probes());
    const Aim aim = take_aim(pool_, settings_, schedule_.enough());
    const Values& losses = pool_.losses();
    const bool varies =
        std::any_of(losses.begin(), losses.end(), [&](double x) { return x != losses[0]; });
    // Settled means: at the level for two stages running, with samples enough for each region.
    const double regions = real(regions_of(last).size());
    const bool settled = varies && aim.reached && trace.reached && !trace.steps.empty() &&
                         effective_size(aim.weights) >= 1.2 * schedule_.enough() * regions;
    const std::uint64_t size = schedule_.next(used, settled);
    trace.reached = aim.reached;
    trace.centre = aim.centre;
    Values weights = aim.weights;
    if (size > 0) add_scaled(0.3, aim.moderate, weights);
    const Selection tail =
        thin(weights, std::max<std::size_t>(size > 0 ? 600 : 1500, 4 * settings_.dim));
    const Tilt tilt = feedback.model ? feedback.model->choose_tilt(
                                           aim.tails(pool_), real(settings_.samples), feedback.poll)
                                     : Tilt{};
    if (!varies || tail.samples.empty()) return scout(schedule_.next(used, false), tilt);

    TailFit fit = fit_tail(pool_, last, aim, tail, feedback.poll);
    if (fit.search_beside && (aim.reached || pool_.stages() > 3) && size > 0 && looked_again == 0 &&
        schedule_.second_look(used) > 0) {
      role_ = Role::search;
      return {search(*fit.search_beside, aim.likely_depth()), tilt, schedule_.second_look(used)};
    }
    if (size == 0 && aim.reached) fit.sharpen(pool_, aim);
    const Verdict verdict = truncation_.judge(std::abs(fit.reach() - reach_), fit.reach());
    const bool accepted = verdict == Verdict::accepted;
    const double ahead = size > 0 || !aim.reached ? aim.ahead : 0;
    Plan plan = accepted ? Plan{fit.proposal(size == 0, ahead), tilt, size}
                         : scout(schedule_.next(used, false), tilt);
    // With no stage left to recover in, the last accepted proposal beats a fresh start.
    if (!accepted && plan.size == 0) plan.proposal = last;
    reach_ = accepted ? fit.reach() : 0;

    const auto farthest = std::max_element(
        aim.targets.begin(), aim.targets.end(),
        [](const Target& a, const Target& b) { return a.sign * a.level < b.sign * b.level; });
    trace.steps.push_back({feedback.used,
                           aim.targets.empty() ? aim.centre : farthest->level,
                           plan.proposal.mean(),
                           {},
                           verdict,
                           truncation_.state()});
    return plan;
  }

  void save(ByteWriter& out) const override {
    truncation_.save(out);
    out.f64(reach_);
    out.u64(static_cast<std::uint64_t>(role_));
    pool_.save(out);
  }

  void load(ByteReader& in) override {
    truncation_.load(in);
    reach_ = in.f64();
    role_ = load_role(in);
    pool_.load(in, settings_.dim);
  }

 private:
  /// Of every variable, or if they are too many for that, of those that the model points to.
  std::optional<Plan> probe(const Model* model) const {
    const double distance = expected_depth(settings_) + 1.2;
    std::uint64_t size = schedule_.probes();
    if (size == 0 && settings_.dim >= 3 && settings_.samples >= 8 * kRound) {
      size = settings_.samples < 32 * kRound ? kRound : 2 * kRound;
    }
    if (model != nullptr && size > 0 &&
        (moves_.rows() == 0 || schedule_.probes() < kEach * moves_.rows())) {
      const Matrix moves = model->riskiest_moves(distance, size / 16);
      if (moves.rows() > 0) return Plan{probes(moves, distance), {}, size};
    }
    if (schedule_.probes() == 0) return {};
    return Plan{probes(moves_, distance), {}, size};
  }

  /// The starting point, and the reset. While nothing has been found it looks ever farther out.
  Plan scout(std::uint64_t size, Tilt tilt = {}) const {
    const double depth = std::min(expected_depth(settings_), 4.5) + 0.5 * real(pool_.stages());
    return {scouts(settings_.dim, depth), std::move(tilt), size};
  }

  Settings settings_;
  Matrix moves_;
  Schedule schedule_;
  Truncation truncation_;
  double reach_ = 0;          ///< of the proposal in use
  Role role_ = Role::scouts;  ///< of the stage under way
  Pool pool_;
};

}  // namespace

std::unique_ptr<Tuner> adaptive_tuner(const Settings& settings) {
  return std::make_unique<AdaptiveTuner>(settings);
}

}  // namespace tailshift
