// The sampler's tests that start threads. The thread sanitizer skips the others.

#include <thread>

#include "outcome.hpp"

namespace tailshift::testing {
namespace {

TEST_CASE("any number of threads gives the same bits") {
  for (const unsigned threads : {2, 7}) {
    check_same_bits_on_both_models(
        [&](Sampler& run, const Model& model) { run.run(model, threads); });
  }
}

TEST_CASE("runs on several threads can share a model, and seeds differ") {
  const CreditPortfolio model(mixed_book(20, 0.1));
  const auto with_seed = [&](std::uint64_t seed) {
    return outcome(finished(model, settings_for(model, {0.99}, 2000, Adaptive{}, seed), 2));
  };
  std::string theirs;
  std::thread other([&] { theirs = with_seed(1); });
  const std::string ours = with_seed(1);
  other.join();
  CHECK((ours == theirs));
  CHECK((ours != with_seed(2)));
}

TEST_CASE("a long run moves to sketches, and sketched parts give the same bits") {
  const Linear model({1});
  Sampler run(settings_for(model, {0.999}, Tally::kMostExact + 30'000, Static{{3}}));
  while (!run.tally().sketches()) advance(run, model, 1U << 18U);
  Sampler spread = Sampler::from_bytes(run.to_bytes());
  run.run(model, 2);
  while (!spread.done()) {
    const std::uint64_t last = std::min(spread.horizon(), spread.position() + 11'111);
    const Part part = spread.stage().run_compact(model, spread.position(), last);
    CHECK(part.losses.empty());
    spread.absorb(part, &model);
  }
  CHECK((outcome(spread) == outcome(run)));
  constexpr double quantile = 3.090232306167813;
  check_near(run.estimates().quantile(0.999), quantile);
  check_near(run.estimates().expected_shortfall(0.999), density(quantile) / 0.001);
  check_near(run.estimates().tail_probability(4), upper_tail(4));
}

TEST_CASE("a refused call changes nothing") {
  const Linear model({0.6, 0.8});
  for (const Method& method : every_method()) {
    Sampler run(settings_for(model, {0.99}, 1000, method));
    const auto refused = [&run](const auto& call) {
      const std::string before = run.to_bytes();
      CHECK_THROWS_AS(call(), std::invalid_argument);
      CHECK((run.to_bytes() == before));
    };
    refused([&] { run.tell({1}); });
    refused([&] { run.run(Linear({1})); });
    refused([&] { run.run(Linear({NAN, 0}), 2); });

    const std::size_t size = run.ask().size();
    refused([&] { run.tell(Values(size + 1)); });
    refused([&] { run.tell(Values(size, NAN)); });
    refused([&] { run.tell(Values(size, HUGE_VAL)); });

    const std::uint64_t at = run.position();
    refused([&] { run.absorb(run.stage().run(model, at + 1, at + 2), &model); });
    refused([&] { run.absorb({at, at + 2, {1}, {1}, {}}, &model); });
    refused([&] { run.absorb({at, at + 1, {}, {}, Sketches({0.0})}, &model); });

    run.run(model);
    refused([&] { run.ask(); });
    CHECK((outcome(run) == outcome(finished(model, run.settings()))));
  }
}

TEST_CASE("a model's exception reaches the caller from any thread") {
  const FunctionModel model(
      1, [](const Values& z) { return z[0] > 2 ? throw std::range_error("no price") : z[0]; });
  CHECK_THROWS_WITH_AS(finished(model, settings_for(model, {0.99}, 5000, Static{}), 4), "no price",
                       std::range_error);
}

}  // namespace
}  // namespace tailshift::testing
