#include "support.hpp"
#include "tailshift/tuning/truncation.hpp"

namespace tailshift::testing {
namespace {

using Counters = std::vector<std::uint64_t>;  // kappa, nu, zeta

Counters counters(const Truncation& truncation) {
  const TruncationState& state = truncation.state();
  return {state.active_set, state.steps_since_reset, state.step_index};
}

TEST_CASE("every transition of Algorithm 4.1 follows a trace worked out from its definition") {
  struct Row {
    double jump;
    double distance;
    Verdict verdict;
    Counters after;
  };
  // Radii 2, 4, 5.29, 6.32, ...; epsilon = 12 / (zeta + 1); phi(nu) = 1 - floor(nu / 2).
  Truncation truncation({2, 3, 12, 1, 0.5});
  CHECK(counters(truncation) == Counters{0, 0, 0});
  const std::vector<Row> trace{
      {12, 2, Verdict::accepted, {0, 1, 1}},  // both bounds are inclusive
      {6.01, 0, Verdict::jumped_too_far, {1, 0, 2}},
      {1, 4.01, Verdict::left_the_set, {2, 0, 3}},  // a reset straight after a reset
      {3, 5, Verdict::accepted, {2, 1, 4}},         // the larger set admits what the last refused
      {0, 0, Verdict::accepted, {2, 2, 5}},
      {2, 5.29, Verdict::accepted, {2, 3, 6}},
      {1, 1, Verdict::accepted, {2, 4, 7}},
      {1.6, 6, Verdict::jumped_too_far, {3, 0, 6}},  // both bounds broken; phi(4) = -1
      {1.7, 6.3, Verdict::accepted, {3, 1, 7}},      // epsilon went back with zeta
      {0, 6.33, Verdict::left_the_set, {4, 0, 8}},
      {NAN, 0, Verdict::jumped_too_far, {5, 0, 9}},
      {0, NAN, Verdict::left_the_set, {6, 0, 10}},
  };
  for (const Row& row : trace) {
    INFO("jump ", row.jump, ", distance ", row.distance);
    CHECK(truncation.judge(row.jump, row.distance) == row.verdict);
    CHECK(counters(truncation) == row.after);
  }
}

TEST_CASE("phi is an offset to zeta, taken at nu as it stood before the reset") {
  const auto after_two_resets = [](double rewind) {
    Truncation truncation({1, 1, 1, 0.25, rewind});
    for (const int steps : {5, 3}) {
      for (int step = 0; step < steps; ++step) truncation.judge(0, 0);
      truncation.judge(0, 100);
    }
    return counters(truncation);
  };
  CHECK(after_two_resets(0) == Counters{2, 0, 10});   // 5 + 1, then 3 + 1
  CHECK(after_two_resets(0.5) == Counters{2, 0, 7});  // 5 - 1, then 3 + 0
  CHECK(after_two_resets(1) == Counters{2, 0, 2});    // 5 - 4, then 3 - 2
}

TEST_CASE("sequences that break the algorithm's conditions are refused") {
  const std::vector<TruncationRule> rules{
      {0, 1, 1, 1, 0}, {HUGE_VAL, 1, 1, 1, 0}, {1, 0, 1, 1, 0},   {1, 1, 0, 1, 0},
      {1, 1, 1, 0, 0}, {1, 1, 1, 1, -0.1},     {1, 1, 1, 1, 1.1}, {1, 1, 1, 1, NAN}};
  for (const TruncationRule& rule : rules) CHECK_THROWS_AS(Truncation{rule}, std::invalid_argument);
}

}  // namespace
}  // namespace tailshift::testing
