// The default method. Each stage fits a mixture to the tail of all samples so far.

#include "tailshift/estimates/distributions.hpp"
#include "tailshift/random/replicates.hpp"
#include "tuning/directions.hpp"
#include "tuning/tail_fit.hpp"
#include "tuning/tuner.hpp"

namespace tailshift {
namespace {

/// How a budget is split into tuning stages.
class Schedule {
 public:
  explicit Schedule(const Settings& settings) : budget_(settings.samples) {
    const double samples = real(budget_);
    const double dim = real(settings.dim);
    // The gain from tuning levels off, a direction takes several samples per dimension to find,
    // and the pool must fit in memory.
    double planned = std::max(std::min(22 * std::sqrt(samples), 7000.0), 10 * dim);
    planned = std::min({planned, 0.45 * samples, std::max(0x1p24 / dim, 512.0)});
    // Leave whole rounds, so that every replicate gets the same number of samples.
    const double rounds = std::round((samples - planned) / kRound);
    if (samples >= 900 && samples - rounds * kRound > 0.6 * planned) {
      planned = samples - rounds * kRound;
    }
    planned_ = static_cast<std::uint64_t>(planned);
    const double first = std::max(planned / 4, std::min(1.25 * dim, planned / 2));
    const double stages = std::clamp(std::floor((planned - first) / 80), 1.0, 5.0);
    later_ = static_cast<std::uint64_t>((planned - first) / stages);
    first_ = planned_ - later_ * static_cast<std::uint64_t>(stages);
  }

  std::uint64_t first() const { return first_; }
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
  std::uint64_t later_;
};

/// How many standard deviations out the farthest level lies. A threshold gives no hint.
double expected_depth(const Settings& settings) {
  double depth = settings.levels.empty() ? 4.5 : 0;
  for (const double alpha : settings.levels) {
    depth = std::max(depth, std::abs(normal_quantile(alpha)));
  }
  return depth;
}

/// Loose enough that only a fit gone astray is refused.
TruncationRule guard(const Settings& settings) {
  TruncationRule rule;
  rule.radius = settings.levels.empty() ? 15 : expected_depth(settings) + 6;
  rule.jump = std::max(rule.radius, 12.0);
  rule.jump_decay = 0.1;
  return rule;
}

/// The model's distribution, and wider copies of it that reach the level in any direction.
Proposal scouts(std::size_t dim, double depth) {
  const Frame frame(dim == 1 ? Matrix::identity(1) : Matrix(0, dim));
  const double widest = std::clamp(depth / 1.5, 1.3, 5.0);
  Mixture mixture;
  for (const auto& [share, width] :
       {std::pair(0.4, 1.0), std::pair(0.2, (1 + widest) / 2), std::pair(0.4, widest)}) {
    const double mean = frame.radius_feature(square(width)) - frame.radius_feature(1);
    mixture.push_back(dim == 1 ? Component::round(share, {0}, width)
                               : Component::round(share, {mean}, std::cbrt(square(width))));
  }
  return {frame, std::move(mixture)};
}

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

/// What carries the model's own noise to the targets, where the model finds that it pays.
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
  const std::size_t count = std::min(order.size(), kMaxTwists - tilt.parts());
  for (std::size_t k = 0; k < count; ++k) {
    const std::size_t which = order[count == 1 ? 0 : k * (order.size() - 1) / (count - 1)];
    const Selection typical = thin(aim.targets[which].weights, 2 * kLanes);
    if (typical.samples.empty()) continue;
    poll();
    // Beside rare events, the twist is for the ordinary part of the tail.
    const Values losses = pick(pool.losses(), typical.samples);
    const double loss = tilt.rare.empty() ? sum(losses) / real(losses.size())
                                          : losses[order_by(losses)[losses.size() / 2]];
    tilt.twists.push_back(model.twist_toward(pool.points(typical.samples), loss));
  }
  const auto none = [](double twist) { return twist == 0; };
  if (tilt.rare.empty() && std::all_of(tilt.twists.begin(), tilt.twists.end(), none)) return {};
  return tilt;
}

class AdaptiveTuner final : public Tuner {
 public:
  explicit AdaptiveTuner(Settings settings)
      : settings_(std::move(settings)), schedule_(settings_), truncation_(guard(settings_)) {}

  Plan start() override { return scout(schedule_.first()); }

  Plan update(const Feedback& feedback, Trace& trace) override {
    pool_.add(feedback.stage, feedback.outcome);
    const Aim aim = take_aim(pool_, settings_, schedule_.enough());
    const Values& losses = pool_.losses();
    const bool varies =
        std::any_of(losses.begin(), losses.end(), [&](double x) { return x != losses[0]; });
    // Settled means: at the level for two stages running, with samples enough for each region.
    const double regions = real(regions_of(feedback.stage.proposal).size());
    const bool settled = varies && aim.reached && trace.reached && !trace.steps.empty() &&
                         effective_size(aim.weights) >= 1.2 * schedule_.enough() * regions;
    const std::uint64_t size = schedule_.next(feedback.used, settled);
    trace.reached = aim.reached;
    trace.centre = aim.centre;
    Values weights = aim.weights;
    if (size > 0) add_scaled(0.3, aim.moderate, weights);
    const Selection tail =
        thin(weights, std::max<std::size_t>(size > 0 ? 600 : 1500, 4 * settings_.dim));
    const Tilt tilt = feedback.model ? choose_tilt(*feedback.model, pool_, aim,
                                                   real(settings_.samples), feedback.poll)
                                     : Tilt{};
    if (!varies || tail.samples.empty()) return scout(schedule_.next(feedback.used, false), tilt);

    TailFit fit = fit_tail(pool_, feedback.stage.proposal, aim, tail, feedback.poll);
    if (size == 0 && aim.reached) fit.sharpen(pool_, aim);
    const Verdict verdict = truncation_.judge(std::abs(fit.reach() - reach_), fit.reach());
    const bool accepted = verdict == Verdict::accepted;
    const double ahead = size > 0 || !aim.reached ? aim.ahead : 0;
    Plan plan = accepted ? Plan{fit.proposal(size == 0, ahead), tilt, size}
                         : scout(schedule_.next(feedback.used, false), tilt);
    // With no stage left to recover in, the last accepted proposal beats a fresh start.
    if (!accepted && plan.size == 0) plan.proposal = feedback.stage.proposal;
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
    pool_.save(out);
  }

  void load(ByteReader& in) override {
    truncation_.load(in);
    reach_ = in.f64();
    pool_.load(in, settings_.dim);
  }

 private:
  /// The starting point, and the reset. While nothing has been found it looks ever farther out.
  Plan scout(std::uint64_t size, Tilt tilt = {}) const {
    const double depth = std::min(expected_depth(settings_), 4.5) + 0.5 * real(pool_.stages());
    return {scouts(settings_.dim, depth), std::move(tilt), size};
  }

  Settings settings_;
  Schedule schedule_;
  Truncation truncation_;
  double reach_ = 0;  ///< of the proposal in use
  Pool pool_;
};

}  // namespace

std::unique_ptr<Tuner> adaptive_tuner(const Settings& settings) {
  return std::make_unique<AdaptiveTuner>(settings);
}

}  // namespace tailshift
