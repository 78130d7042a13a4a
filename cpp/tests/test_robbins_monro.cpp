#include "models.hpp"

namespace tailshift::testing {
namespace {

// For the event Z > q the second moment under a shift t is exp(t^2) P(Z > q + t). For q = 2 it is
// least here.
constexpr double kBestShift = 2.21593;

RobbinsMonro toward(double q1, double q2) {
  RobbinsMonro method;
  method.q1 = q1;
  method.q2 = q2;
  return method;
}

Sampler run(const RobbinsMonro& method, std::uint64_t samples, std::uint64_t seed = 1,
            double sign = 1) {
  const Linear model({sign, 0});
  return finished(model, settings_for(model, {0.977}, samples, method, seed));
}

/// On every seed the final shift must cost at most 5% in second moment. Returns the fewest resets.
std::uint64_t check_converges(const RobbinsMonro& method, double sign = 1,
                              std::uint64_t samples = 16'000) {
  const auto moment = [](double t, double aside) {
    return std::exp(t * t + aside * aside) * upper_tail(2 + t);
  };
  std::uint64_t resets = UINT64_MAX;
  for (std::uint64_t seed = 1; seed <= 5; ++seed) {
    const Step last = run(method, samples, seed, sign).trace().steps.back();
    INFO("seed ", seed, ", shift ", last.average[0], ", ", last.average[1]);
    CHECK(moment(sign * last.average[0], last.average[1]) < 1.05 * moment(kBestShift, 0));
    resets = std::min(resets, last.state.active_set);
  }
  return resets;
}

TEST_CASE("the recursion descends to the shift of least variance") {
  RobbinsMonro method = toward(2, 2);
  check_converges(method);
  check_converges(method, -1);
  method.scaling = Scaling::hessian;
  check_converges(method);
}

TEST_CASE("a step is minus the gradient (4.47), times the step size") {
  RobbinsMonro method = toward(0.5, 0.5);
  method.scaling = Scaling::none;
  method.start = {0.3, -0.2};
  const Scenarios batch = Proposal(2, method.start).draw(1, 0, method.batch);
  Values expected = method.start;
  for (std::size_t i = 0; i < batch.size(); ++i) {
    const double size =
        real(batch.z[0][i] > 0.5) * std::exp(2 * batch.log_weight[i]) / real(batch.size());
    for (const std::size_t row : {0, 1})
      expected[row] += method.a * size * (batch.z[row][i] - method.start[row]);
  }
  const Values shift = run(method, 64).trace().steps[0].shift;
  CHECK(shift[0] > method.start[0]);
  for (const std::size_t row : {0, 1})
    CHECK(shift[row] == doctest::Approx(expected[row]).epsilon(1e-12));
}

TEST_CASE("b is clipped to [0, 1]") {
  const auto first_step = [](double q1, double q2, Values bridge) {
    RobbinsMonro method = toward(q1, q2);
    method.bridge = std::move(bridge);
    method.batch = 1;
    return run(method, 64).trace().steps[0].shift;
  };
  // Every sample passes -10 and none passes 10, so the step is in proportion to one term's share.
  CHECK(first_step(-10, 10, {}) == first_step(-10, 10, {1}));  // the default is 1 / log 2 here
  CHECK(first_step(-10, 10, {5}) == first_step(-10, 10, {1}));
  CHECK(first_step(-10, 10, {0.5}) != first_step(-10, 10, {1}));
  CHECK(first_step(10, -10, {-3}) == first_step(10, -10, {0}));
}

TEST_CASE("the recursion recovers from a far start") {
  for (const double start : {-30.0, -7.0, 7.0, 30.0}) {
    CAPTURE(start);
    RobbinsMonro method = toward(2, 2);
    method.start = {start};
    check_converges(method, 1, 48'000);  // the average takes a while to forget the way there
  }
}

TEST_CASE("truncation recovers from a step size a thousand times too large") {
  RobbinsMonro method = toward(2, 2);
  method.a *= 1000;
  CHECK(check_converges(method) > 0);
}

TEST_CASE("the trace keeps Polyak's average, and a refused step restarts it") {
  RobbinsMonro method = toward(2, 2);
  method.a *= 1000;
  method.start = {1, 0};
  const Sampler done = run(method, 2000);
  double total = 0;
  for (const Step& step : done.trace().steps) {
    if (step.verdict == Verdict::accepted) {
      total += step.shift[0];
      CHECK(step.average[0] == doctest::Approx(total / real(step.state.steps_since_reset)));
    } else {
      total = 0;
      CHECK(step.shift == method.start);
    }
  }
  CHECK(done.trace().steps.back().state.active_set > 0);
  CHECK(done.tally().count() == 2000);  // every sample counts
}

TEST_CASE("only the leading components move") {
  RobbinsMonro method = toward(2, 2);
  method.components = 1;
  CHECK(run(method, 640).stage().proposal.mean().size() == 1);
}

TEST_CASE("step sizes that break (4.56) are refused") {
  for (const double decay : {0.5, 1.01, 0.7}) {
    RobbinsMonro method;
    method.decay = decay;
    if (decay == 0.7) method.truncation.jump_decay = decay;
    CHECK_THROWS_WITH_AS(run(method, 64), doctest::Contains("(4.56)"), std::invalid_argument);
  }
}

}  // namespace
}  // namespace tailshift::testing
