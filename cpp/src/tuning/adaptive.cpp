// The default method. Each stage fits a mixture to the tail of all samples so far.

#include "knob.hpp"
#include "tailshift/estimates/distributions.hpp"
#include "tailshift/random/replicates.hpp"
#include "tuning/directions.hpp"
#include "tuning/mixture_fit.hpp"
#include "tuning/tuner.hpp"

namespace tailshift {
namespace {

/// How a budget is split into tuning stages.
class Schedule {
 public:
  explicit Schedule(const Settings& settings) : budget_(settings.samples) {
    const double samples = real(budget_);
    const double dim = real(settings.dim);
    double planned = std::max(std::min(knob("TUNE", 22) * std::sqrt(samples), 12000.0), 10 * dim);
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
  double enough() const { return std::clamp(real(later_) / knob("ENOUGH", 14), 8.0, 50.0); }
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
  for (const double alpha : settings.levels)
    depth = std::max(depth, std::abs(normal_quantile(alpha)));
  return depth;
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

/// A mixture in a frame, fitted to the tail.
struct Fit {
  Frame frame;
  Mixture mixture;
  double score = 0;  ///< the log likelihood ratio that it gains, less the cost of its parameters

  Fit(Frame chosen, const Matrix& z, const Values& weights, double size, double depth)
      : frame(std::move(chosen)) {
    // A scout far beyond the tail seen so far tells which way to go, but not how far.
    Matrix points = frame.features(z);
    for (std::size_t i = 0; frame.has_radius() && i < points.columns(); ++i) {
      double& radius = points[points.rows() - 1][i];
      radius = std::min(radius, depth + 2);
    }
    const Values squares = points.column_squares();
    for (std::size_t i = 0; i < squares.size(); ++i) {
      const double shrink = std::min(1.0, (depth + 4) / std::sqrt(squares[i]));
      for (std::size_t row = 0; row < points.rows() && shrink < 1; ++row) points[row][i] *= shrink;
    }
    mixture = fit_mixture(points, weights, size);
    Values gain = log_density(mixture, points);
    add_scaled(-1, frame.log_density(points), gain);
    score = dot(gain, weights) - knob("PEN", 2) * real(mixture.size() * frame.size()) / size;
  }

  /// The distance of the farthest component: the parameter that truncation guards.
  double reach() const {
    double farthest = 0;
    for (const Component& component : mixture) farthest = std::max(farthest, norm(component.mean));
    return farthest;
  }

  /// The fit, with what keeps its weights bounded: a twin of each component that is nowhere
  /// narrower than the model, a wide component about the origin, and the model itself.
  Proposal proposal(bool final, double ahead) const {
    const double narrow = final ? knob("NARROW", 0.6) : knob("TNARROW", 0.4);
    // The more directions there are, the likelier it is that a region was missed.
    const double wide = (final ? knob("WIDE", 0.05) : 0.15) +
                        knob("WD", 0.015) * std::min(real(frame.size()), 12.0);
    const double plain = 0.03;
    double total = 0;
    for (const Component& component : mixture) total += component.share + 0.01;
    Mixture safe;
    for (Component component : mixture) {
      // A region's share is uncertain, and a small one costs little to oversample.
      const double share = (component.share + 0.01) / total;
      component.share = narrow * share * (1 - wide - plain);
      Component twin = component;
      twin.share = (1 - narrow) * share * (1 - wide - plain);
      const double distance = norm(component.mean);
      const Values outward = component.axes.times(component.mean.data());
      bool alike = true;
      for (std::size_t k = 0; k < outward.size(); ++k) {
        const double own = component.scales[k];
        const double least =
            std::max(knob("LAT", 2.5) * own, square(outward[k]) / (square(distance) + 1e-9));
        twin.scales[k] = std::max(own, std::min(least, 1.0) * knob("TWIN", 1));
        alike = alike && own > 0.8;
      }
      if (distance > 1 && distance < ahead) {
        Values farther = twin.mean;
        scale(farther, ahead / distance);
        twin.move_toward(std::move(farther));
        alike = false;
      }
      if (alike) {
        twin.share += component.share;
      } else {
        safe.push_back(std::move(component));
      }
      safe.push_back(std::move(twin));
    }
    const Values origin(frame.size());
    const double width = std::sqrt(1 + std::max(square(reach()), 9.0) / real(frame.size()));
    safe.push_back(Component::round(wide, origin, width));
    safe.push_back(Component::round(plain, origin, 1));
    return {frame, std::move(safe)};
  }
};

/// The twists that carry the model's own noise to the targets, where the model finds that they pay.
Tilt choose_tilt(const Model& model, const Pool& pool, const Aim& aim) {
  Tilt tilt;
  const std::size_t count = std::min(aim.targets.size(), kMaxTwists);
  Values positions;
  for (const Target& target : aim.targets) positions.push_back(target.level);
  const Indices order = order_by(positions);
  for (std::size_t k = 0; k < count; ++k) {
    const std::size_t which = order[count == 1 ? 0 : k * (order.size() - 1) / (count - 1)];
    const Selection typical = thin(aim.targets[which].weights, 2 * kLanes);
    if (typical.samples.empty()) continue;
    const Values losses = pick(pool.losses(), typical.samples);
    tilt.push_back(
        model.twist_toward(pool.points(typical.samples), sum(losses) / real(losses.size())));
  }
  return norm(tilt) > 0 ? tilt : Tilt{};
}

class AdaptiveTuner final : public Tuner {
 public:
  explicit AdaptiveTuner(Settings settings)
      : settings_(std::move(settings)),
        schedule_(settings_),
        truncation_(
            {settings_.levels.empty() ? 12 : expected_depth(settings_) + 6, 1, 12, 0.1, 0}) {}

  Plan start() override { return scout(schedule_.first()); }

  Plan update(const Feedback& feedback, Trace& trace) override {
    pool_.add(feedback.stage, feedback.outcome);
    const Aim aim = take_aim(pool_, settings_, schedule_.enough());
    const Values& losses = pool_.losses();
    const bool varies =
        std::any_of(losses.begin(), losses.end(), [&](double x) { return x != losses[0]; });
    const double regions = real(regions_of(feedback.stage.proposal).size());
    const bool settled =
        varies && aim.reached && trace.reached && !trace.steps.empty() &&
        effective_size(aim.weights) >= knob("PERR", 1.2) * schedule_.enough() * regions;
    const std::uint64_t size = schedule_.next(feedback.used, settled);
    trace.reached = aim.reached;
    trace.centre = aim.centre;
    Values weights = aim.weights;
    if (size > 0) add_scaled(knob("MOD", 0.3), aim.moderate, weights);
    const Selection tail =
        thin(weights, std::max<std::size_t>(size > 0 ? 600 : 1500, 4 * settings_.dim));
    const Tilt tilt = feedback.model ? choose_tilt(*feedback.model, pool_, aim) : Tilt{};
    if (!varies || tail.samples.empty()) return scout(schedule_.next(feedback.used, false), tilt);

    const Fit fit = best_fit(feedback.stage.proposal, aim, tail);
    if (knob("DBG", 0)) {  // DEBUG
      printf("used %lu level %.3f reached %d ess %.0f dirs %zu comps %zu\n", feedback.used,
             aim.targets.empty() ? 0 : aim.targets[0].level, aim.reached,
             effective_size(tail.weights), fit.frame.directions().rows(), fit.mixture.size());
      if (knob("DBG", 0) && fit.frame.size() < 8)
        for (auto& c : fit.mixture) {
          printf("    %.2f mean", c.share);
          for (double m : c.mean) printf(" %.2f", m);
          printf(" sd");
          for (double m : c.scales) printf(" %.3f", m);
          printf("\n");
        }
      fflush(stdout);
    }  // DEBUG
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

  Fit best_fit(const Proposal& last, const Aim& aim, const Selection& tail) const {
    const Matrix z = pool_.points(tail.samples);
    const double size = effective_size(tail.weights);
    const auto [directions, convincing] = find_directions(pool_, last, aim, z, tail.weights);
    Fit fit(Frame(directions), z, tail.weights, size, aim.depth);
    // Regions can be spread so evenly that no direction stands out. Few dimensions need none.
    if (settings_.dim > (convincing ? 4 : 16) || directions.rows() == settings_.dim) return fit;
    Fit full(Frame(Matrix::identity(settings_.dim)), z, tail.weights, size, aim.depth);
    return full.score > fit.score ? full : fit;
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
