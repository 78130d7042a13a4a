#include "models.hpp"

namespace tailshift::testing {
namespace {

constexpr double kQuantile = 3.090232306167813;  // of the standard normal, at 0.999

TEST_CASE("every method finds the normal's quantile, shortfall and tail probability") {
  const Linear model({1, 0, 0});
  for (const Method& method : every_method()) {
    CAPTURE(method.index());
    const Sampler run = finished(model, settings_for(model, {0.999}, 20'000, method));
    const Estimates found = run.estimates();
    check_near(found.quantile(0.999), kQuantile);
    check_near(found.expected_shortfall(0.999), density(kQuantile) / 0.001);
    check_near(found.tail_probability(3), upper_tail(3));
    CHECK(found.quantile(0.999).standard_error < 0.02);  // plain Monte Carlo has 0.066
  }
}

TEST_CASE("one run serves both tails") {
  const Linear model({0.6, -0.8});
  const Sampler run = finished(model, settings_for(model, {0.001, 0.999}, 20'000));
  for (const double sign : {-1.0, 1.0}) {
    const double alpha = sign < 0 ? 0.001 : 0.999;
    check_near(run.estimates().quantile(alpha), sign * kQuantile);
    check_near(run.estimates().expected_shortfall(alpha), sign * density(kQuantile) / 0.001);
    check_near(run.estimates().tail_probability(3 * sign), upper_tail(3 * sign));
  }
}

TEST_CASE("the default method finds a tail that lies in every direction") {
  // Half a chi-square with two degrees of freedom is exponential.
  const FunctionModel model(2, [](const Values& z) { return (z[0] * z[0] + z[1] * z[1]) / 2; });
  const Sampler run = finished(model, settings_for(model, {1 - 1e-6}, 20'000));
  check_near(run.estimates().quantile(1 - 1e-6), std::log(1e6));
  check_near(run.estimates().expected_shortfall(1 - 1e-6), std::log(1e6) + 1);
}

TEST_CASE("the mean of a lognormal") {
  const FunctionModel model(1, [](const Values& z) { return std::exp(2 * z[0]); });
  const Sampler run = finished(model, settings_for(model, {}, 20'000));
  check_near(run.estimates().mean(run.trace().centre), std::exp(2));
}

TEST_CASE("standard errors match their closed forms, and intervals cover") {
  constexpr std::size_t kSeeds = 200;
  constexpr double kSamples = 2048;
  const Linear model({1});
  std::vector<Estimate> probability;
  std::vector<Estimate> quantile;
  std::vector<Estimate> shortfall;
  for (std::uint64_t seed = 0; seed < kSeeds; ++seed) {
    const Sampler run = finished(model, settings_for(model, {0.999}, 2048, Static{{3}}, seed));
    probability.push_back(run.estimates().tail_probability(kQuantile));
    quantile.push_back(run.estimates().quantile(0.999));
    shortfall.push_back(run.estimates().expected_shortfall(0.999));
  }
  const auto check_covers = [](const std::vector<Estimate>& found, double truth) {
    const auto covered = std::count_if(found.begin(), found.end(), [truth](const Estimate& e) {
      return e.low <= truth && truth <= e.high;
    });
    check_near(real(covered) / kSeeds, std::sqrt(0.95 * 0.05 / kSeeds), 0.95);
  };
  check_covers(probability, 0.001);
  check_covers(quantile, kQuantile);
  check_covers(shortfall, density(kQuantile) / 0.001);

  // Under a shift t, E[w^2 (Z - q)+^k] = exp(t^2) E[(Z - q - t)+^k].
  const double far = kQuantile + 3;
  const double event = std::exp(9) * upper_tail(far) - 1e-6;
  const double excess = std::exp(9) * ((1 + far * far) * upper_tail(far) - far * density(far)) -
                        square(density(kQuantile) - 0.001 * kQuantile);
  const auto check_variance = [&](const std::vector<Estimate>& found, double variance) {
    check_mean(kSeeds, variance / kSamples,
               [&](std::size_t i) { return square(found[i].standard_error); });
  };
  check_variance(probability, event);
  check_variance(quantile, event / square(density(kQuantile)));
  check_variance(shortfall, excess / 1e-6);
}

TEST_CASE("at an atom the quantile is exact, and the shortfall takes its share of the atom") {
  const FunctionModel model(1, [](const Values& z) { return real(z[0] > 2) + real(z[0] > 3); });
  const Sampler run = finished(model, settings_for(model, {0.99}, 10'000, Static{{2.5}}));
  const Estimate quantile = run.estimates().quantile(0.99);
  CHECK(Values{quantile.low, quantile.value, quantile.high} == Values{1, 1, 1});
  check_near(run.estimates().expected_shortfall(0.99), 1 + upper_tail(3) / 0.01);
  check_near(run.estimates().tail_probability(1), upper_tail(3));
}

TEST_CASE("beyond the samples an interval stays honest") {
  const Linear model({1});
  const Sampler run = finished(model, settings_for(model, {0.999}, 200, Static{}));
  CHECK(run.estimates().quantile(0.9999).high == HUGE_VAL);
  CHECK(run.estimates().expected_shortfall(0.9999).high == HUGE_VAL);
  const Estimate unseen = run.estimates().tail_probability(5);
  CHECK(unseen.value == 0);
  CHECK(unseen.high == doctest::Approx(-std::log(0.025) / 200));  // Poisson's bound for no events
}

TEST_CASE("health is Kish's effective size, and the largest weight's share") {
  Tally tally;
  tally.add(Values(30, 0), Values(30, 1));
  tally.add({1, 2, 3}, {1, 1, 2});
  const Estimates found(tally, 0.95);
  CHECK(found.health(Estimator::right, 1, true).effective_size == doctest::Approx(16.0 / 6));
  CHECK(found.health(Estimator::right, 1, false).largest_share == doctest::Approx(2.0 / 3));
}

}  // namespace
}  // namespace tailshift::testing
