#include <thread>

#include "models.hpp"

namespace tailshift::testing {
namespace {

/// Holds what the estimates are made from, to the bit.
std::string outcome(const Sampler& run) {
  ByteWriter out("TEST", 1);
  run.tally().save(out);
  run.trace().save(out);
  return out.finish();
}

/// Checks that `drive` ends where one thread does, for every method and with a stopping rule.
template <class Drive>
void check_same_bits(const Model& model, const Drive& drive) {
  for (const Method& method : every_method()) {
    for (const double rtol : {0.0, 0.2}) {
      INFO("method ", method.index(), ", rtol ", rtol);
      Settings settings = settings_for(model, {0.9, 0.99}, rtol > 0 ? 5000 : 1203, method);
      settings.rtol = rtol;
      Sampler run(settings);
      while (!run.done()) drive(run);
      CHECK((outcome(run) == outcome(finished(model, settings))));
    }
  }
}

template <class Drive>
void check_same_bits_on_both_models(const Drive& drive) {
  const auto check = [&drive](const Model& model) {
    check_same_bits(model, [&](Sampler& run) { drive(run, model); });
  };
  check(Linear({0.6, 0, 0.8}));
  check(CreditPortfolio(mixed_book(20, 0.1)));  // weak enough to be twisted
}

TEST_CASE("any number of threads gives the same bits") {
  for (const unsigned threads : {2, 7}) {
    check_same_bits_on_both_models(
        [&](Sampler& run, const Model& model) { run.run(model, threads); });
  }
}

TEST_CASE("any cuts give the same bits") {
  std::mt19937_64 engine(1);
  check_same_bits_on_both_models(
      [&](Sampler& run, const Model& model) { advance(run, model, 1 + engine() % 90); });
}

TEST_CASE("saving and loading at every block gives the same bits") {
  check_same_bits_on_both_models([](Sampler& run, const Model& model) {
    advance(run, model, run.stage().block_end(run.position()) - run.position());
    run = Sampler::from_bytes(run.to_bytes());
  });
}

TEST_CASE("ask and tell give the same bits, also when saved in between") {
  const Linear model({0.6, 0, 0.8});
  check_same_bits(model, [&](Sampler& run) {
    const Values losses = model.losses(run.ask());
    CHECK(same_bits(model.losses(run.ask()), losses));
    if (run.used() < 300) run = Sampler::from_bytes(run.to_bytes());
    run.tell(losses);
  });
}

TEST_CASE("a search finds an oblique wall, also when saved at every batch") {
  Values normal(9, 1.0 / 3);
  normal.insert(normal.begin(), 0);
  const Linear model(normal);
  Sampler run(settings_for(model, {0.999}, 8192));
  while (!run.done()) {
    const Scenarios batch = run.ask();
    Values losses = model.losses(batch);
    for (std::size_t i = 0; i < losses.size(); ++i) {
      losses[i] = batch.z[0][i] + (losses[i] > 4 ? 20 : 0);
    }
    run = Sampler::from_bytes(run.to_bytes());
    run.tell(losses);
  }
  const Estimate found = Estimates(run.tally(), 0.95).tail_probability(12);
  check_near(found, upper_tail(4));
  CHECK(found.standard_error < 0.05 * upper_tail(4));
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

TEST_CASE("a run spends its budget, or stops once it is precise") {
  const Linear model({1});
  Settings settings = settings_for(model, {0.99}, 30'001, Static{{2.5}});
  CHECK(finished(model, settings).used() == 30'001);
  settings.atol = 0.03;
  const Sampler run = finished(model, settings);
  const Estimate quantile = run.estimates().quantile(0.99);
  CHECK(run.used() < 30'001);
  CHECK(quantile.high - quantile.low <= 0.06);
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

TEST_CASE("bad settings are refused by name") {
  Settings settings;
  const auto refused = [&settings](const char* name) {
    CHECK_THROWS_WITH_AS(Sampler{settings}, doctest::Contains(name), std::invalid_argument);
    settings = {};
  };
  settings.dim = 0;
  refused("dim");
  settings.samples = 1;
  refused("samples");
  settings.levels = {0.5, 1};
  refused("alpha");
  settings.threshold = NAN;
  refused("threshold");
  settings.confidence = 95;
  refused("confidence");
  settings.rtol = -1;
  refused("rtol");
  settings.method = Static{{1, 2}};
  refused("shift");
}

}  // namespace
}  // namespace tailshift::testing
