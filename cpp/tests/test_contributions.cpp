#include "models.hpp"
#include "tailshift/credit/contributions.hpp"
#include "tailshift/sampler/replay.hpp"

namespace tailshift::testing {
namespace {

TEST_CASE("contributions add up to the expected shortfall, on any number of threads") {
  Indices group;
  for (std::size_t i = 0; i < 40; ++i) group.push_back(i % 7);
  CreditBook random = mixed_book(40, 0.5);
  random.lgd.assign(40, 0.6);
  random.lgd_sd.assign(40, 0.2);
  for (const CreditBook& book : {mixed_book(40, 0.05), random}) {
    const CreditPortfolio model(book);
    for (const Method& method : every_method()) {
      CAPTURE(method.index());
      const Sampler run = finished(model, settings_for(model, {0.99}, 3001, method));
      const Contributions parts = shortfall_contributions(run, model, 0.99, group);
      CHECK(sum(parts.value) ==
            doctest::Approx(run.estimates().expected_shortfall(0.99).value).epsilon(1e-10));
      const Contributions threaded = shortfall_contributions(run, model, 0.99, group, 3);
      CHECK(same_bits(threaded.value, parts.value));
      CHECK(same_bits(threaded.standard_error, parts.standard_error));
    }
  }
}

TEST_CASE("contributions of three independent loans match their exact values") {
  // The worst 1% is losses of 7, 6 and 5, with probabilities 0.0001, 0.0009 and 0.0019, and part
  // of the atom at 4. So the first loan is lost in 20% of it, the second in 10%, the third in all.
  const CreditPortfolio model(CreditBook::one_factor({1, 2, 4}, {0.1, 0.05, 0.02}, 0));
  const Sampler run = finished(model, settings_for(model, {0.99}, 30'000));
  const Contributions parts = shortfall_contributions(run, model, 0.99, {0, 1, 2});
  const Values truth{0.2, 0.2, 4};
  for (std::size_t i = 0; i < 3; ++i) {
    check_near(parts.value[i], parts.standard_error[i], truth[i]);
    CHECK(parts.standard_error[i] < 0.05);
  }
}

TEST_CASE("a replay stops when poll throws, and needs a group for every loan") {
  const CreditPortfolio model(mixed_book(3, 0.3));
  const Sampler run = finished(model, settings_for(model, {0.9}, 2000, Static{}));
  CHECK_THROWS_AS(shortfall_contributions(run, model, 0.9, {0, 1, 2}, 2,
                                          [] { throw std::range_error("stop"); }),
                  std::range_error);
  CHECK_THROWS_AS(shortfall_contributions(run, model, 0.9, {0, 1}), std::invalid_argument);
}

TEST_CASE("the tail's centre is the normal's conditional mean") {
  const Linear model({0.6, -0.8});
  std::vector<Values> centres(30);
  for (std::uint64_t seed = 0; seed < 30; ++seed) {
    centres[seed] =
        tail_centre(finished(model, settings_for(model, {0.99}, 2000, Static{{1.2, -1.6}}, seed)),
                    Estimator::right, 2);
  }
  check_mean(30, 0.6 * density(2) / upper_tail(2), [&](std::size_t i) { return centres[i][0]; });
  check_mean(30, -0.8 * density(2) / upper_tail(2), [&](std::size_t i) { return centres[i][1]; });
}

}  // namespace
}  // namespace tailshift::testing
