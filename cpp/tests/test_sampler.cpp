#include "outcome.hpp"

namespace tailshift::testing {
namespace {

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

TEST_CASE("a tolerance is measured against the rare side of a threshold") {
  const Linear model({1});
  Settings settings = settings_for(model, {}, 1'000'000);
  settings.threshold = -3;
  settings.method = Static{{-3}};
  settings.rtol = 0.02;
  Sampler run(settings);
  run.run(model);
  const Estimate found = run.estimates().probability_below(-3);
  check_near(found, upper_tail(3));
  CHECK(found.high - found.low <= 0.04 * found.value);
}

}  // namespace
}  // namespace tailshift::testing
