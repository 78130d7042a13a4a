// The paper's stochastic approximation, sections 4.2, 4.4 and 5.2.

#include "numeric/linear.hpp"
#include "tailshift/estimates/estimates.hpp"
#include "tailshift/numeric/distributions.hpp"
#include "tuning/constants.hpp"
#include "tuning/tuner.hpp"

namespace tailshift {
namespace {

using namespace constants::recursion;

class RobbinsMonroTuner final : public Tuner {
 public:
  RobbinsMonroTuner(Settings settings, RobbinsMonro method)
      : settings_(std::move(settings)), method_(std::move(method)) {
    for (const double alpha : settings_.levels) {
      if (std::min(alpha, 1 - alpha) < std::min(alpha_, 1 - alpha_)) alpha_ = alpha;
    }
    if (!method_.q2) method_.q2 = settings_.threshold;
    levels_ = {method_.q1.value_or(0), method_.q2.value_or(0)};
    method_.start.resize(method_.components == 0 ? settings_.dim : method_.components);
    method_.metric.resize(method_.start.size(), 1);
    restart(method_.start);
  }

  Plan start() override {
    if (settings_.wants_mean() || (method_.q1 && method_.q2)) return next(0);
    const auto size = std::min<std::uint64_t>(settings_.samples / kPilotPart, kMostPilot);
    return {Proposal(settings_.dim, {}), {}, size};
  }

  Plan update(const Feedback& feedback, Trace& trace) override {
    if (!feedback.stage.counted) {
      read_pilot(feedback.outcome);
      return next(0);
    }
    const std::uint64_t step = trace.steps.size() + 1;
    // Finding the quantile takes a pass over the run, so it is done ever more rarely.
    if (method_.follow && !settings_.levels.empty() && step >= kFirstFollow &&
        (step & (step - 1)) == 0) {
      const double mass = std::min(alpha_, 1 - alpha_) * real(feedback.tally.count());
      if (const auto cell = feedback.tally.pooled().locate(own_side(alpha_), mass)) {
        levels_[1] = cell->mean;
        moments_[1] = curvatures_[1] = 0;
      }
    }

    const TruncationState before = truncation_.state();
    const double a = method_.a * std::pow(method_.cut, real(before.active_set));
    const double gain = a / std::pow(real(before.step_index) + 1, method_.decay);
    const Values jump = scaled(descent(feedback, step), gain);
    add_scaled(1, jump, shift_);
    const Verdict verdict = truncation_.judge(norm(jump), norm(shift_));
    if (verdict == Verdict::accepted) {
      const double share = 1 / real(truncation_.state().steps_since_reset);
      average_ = plus(scaled(average_, 1 - share), share, shift_);
    } else {
      // The map Phi of (4.21) must land in the first compact set.
      const bool inside = norm(method_.start) <= method_.truncation.radius;
      restart(inside ? method_.start : Values(shift_.size()));
    }
    trace.steps.push_back(
        {feedback.used, levels_[1], shift_, average_, verdict, truncation_.state()});
    trace.reached = seen_tail_ != 0;
    return next(step);
  }

  void save(ByteWriter& out) const override {
    truncation_.save(out);
    for (const Values* field : {&shift_, &average_, &levels_, &moments_, &curvatures_}) {
      out.f64s(*field);
    }
    out.u64(seen_tail_);
  }

  void load(ByteReader& in) override {
    truncation_.load(in);
    for (Values* field : {&shift_, &average_, &levels_, &moments_, &curvatures_}) {
      Values stored = in.f64s();
      in.require(stored.size() == field->size(), "the recursion's state has the wrong size");
      *field = std::move(stored);
    }
    seen_tail_ = in.u64();
  }

 private:
  /// Of the tail. A threshold's is the side on which q2 lies from q1.
  double sign() const {
    return (settings_.threshold ? levels_[1] < levels_[0] : alpha_ < 0.5) ? -1 : 1;
  }

  void restart(const Values& start) {
    shift_ = average_ = start;
    moments_ = curvatures_ = {0, 0};
  }

  Plan next(std::uint64_t steps_done) const {
    const bool more =
        steps_done < method_.steps && (steps_done + 1) * method_.batch < Tally::kMostExact;
    const Proposal proposal(settings_.dim, method_.averaging ? average_ : shift_);
    return {proposal, {}, more ? method_.batch : 0, true};
  }

  /// q1 is the pilot's 95% point. q2 extends its upper quantiles as a straight line in the normal
  /// score, since a pilot rarely reaches the level itself.
  void read_pilot(const Part& pilot) {
    Values losses = sorted(pick(pilot.losses, nonzero(pilot.weights)));
    if (losses.empty()) losses = {0};
    const bool left =
        settings_.threshold ? *settings_.threshold < losses[losses.size() / 2] : alpha_ < 0.5;
    const double side = left ? -1 : 1;
    const auto point = [&](double p) { return quantile_of(scaled(losses, side), 1 - p); };
    const double p = std::min(alpha_, 1 - alpha_);
    const double unit = normal_quantile(kNearTail) - normal_quantile(kFarTail);
    const double units = std::max((normal_quantile(kFarTail) - normal_quantile(p)) / unit, 0.0);
    const double far = point(std::max(p, kFarTail)) + units * (point(kFarTail) - point(kNearTail));
    levels_[1] = method_.q2.value_or(side * far);
    const double before_q2 = std::nextafter(side * levels_[1], -HUGE_VAL);
    levels_[0] = method_.q1.value_or(side * std::min(point(kFirstTail), before_q2));
  }

  /// Minus (4.50), scaled. The paper's H points uphill.
  Values descent(const Feedback& feedback, std::uint64_t step) {
    const Part& batch = feedback.outcome;
    const Matrix z = feedback.stage.draw(batch.begin, batch.losses.size()).z;
    // One weight is for the proposal drawn from, the other for the iterate; they differ when the
    // average is drawn from.
    const Values weights =
        multiplied(exp_of(Proposal(settings_.dim, shift_).log_weight(z)), batch.weights);
    const Matrix offsets = centred(select_rows(z, first_indices(shift_.size())), shift_);
    const std::uint64_t age = truncation_.state().steps_since_reset + 1;
    const double memory = 1 / std::sqrt(real(age));

    // Each term of the criterion (4.48) has a mean of (f w)^2, and a mean diagonal entry of (5.6).
    std::vector<Values> descents;
    for (std::size_t j = 0; j < 2; ++j) {
      const Values terms = tabulated(weights.size(), [&](std::size_t i) {
        const double loss = batch.losses[i];
        const double f = settings_.wants_mean() ? loss : real(sign() * (loss - levels_[j]) > 0);
        return f == 0 ? 0 : square(f) * weights[i] / real(weights.size());
      });
      const double spread = dot(terms, offsets.column_squares()) / real(shift_.size());
      moments_[j] += memory * (sum(terms) - moments_[j]);
      curvatures_[j] += memory * (sum(terms) + spread - curvatures_[j]);
      descents.push_back(multiplied(offsets.times(terms.data()), method_.metric));
      if (j == 1 && sum(terms) > 0) seen_tail_ = 1;
    }

    // Far on the wrong side no sample has a gradient. Descend on f = 1, whose optimum is no shift.
    Values direction = scaled(shift_, -real(sum(moments_) == 0 && age * method_.batch > kPatience));
    const Values& given = method_.bridge;
    const double b = given.empty() ? 1 / std::log(real(feedback.tally.count()) + 1)
                                   : given[std::min<std::size_t>(step, given.size()) - 1];
    const Values shares{std::clamp(b, 0.0, 1.0), 1 - std::clamp(b, 0.0, 1.0)};
    const Values& sizes = method_.scaling == Scaling::hessian ? curvatures_ : moments_;
    for (std::size_t j = 0; j < 2; ++j) {
      double size = method_.balance ? sizes[j] : dot(shares, sizes);
      if (method_.scaling == Scaling::none) size = 1;
      if (size > 1e-300) add_scaled(shares[j] / size, descents[j], direction);
    }
    return direction;
  }

  Settings settings_;
  RobbinsMonro method_;
  double alpha_ = 0.5;  ///< the level farthest out

  Truncation truncation_{method_.truncation};
  Values shift_;       ///< theta
  Values average_;     ///< of theta since the last reset
  Values levels_;      ///< q1 and q2
  Values moments_;     ///< running estimates, by term
  Values curvatures_;  ///< likewise
  std::uint64_t seen_tail_ = 0;
};

}  // namespace

std::unique_ptr<Tuner> robbins_monro_tuner(const Settings& settings, const RobbinsMonro& method) {
  return std::make_unique<RobbinsMonroTuner>(settings, method);
}

}  // namespace tailshift
