// A program written against release 0.1.0. It must compile and pass for ever, as it stands.

#include <algorithm>
#include <atomic>
#include <cmath>
#include <iostream>
#include <numeric>
#include <stdexcept>
#include <string>
#include <variant>
#include <vector>

#include <tailshift/accumulators/weighted_sample.hpp>
#include <tailshift/accumulators/weighted_sketch.hpp>
#include <tailshift/bytes.hpp>
#include <tailshift/estimates/contributions.hpp>
#include <tailshift/estimates/distributions.hpp>
#include <tailshift/instruction_set.hpp>
#include <tailshift/matrix.hpp>
#include <tailshift/model/credit_portfolio.hpp>
#include <tailshift/random/philox.hpp>
#include <tailshift/sampler/sampler.hpp>

using namespace tailshift;

namespace {

using Numbers = std::vector<double>;
constexpr double kNormal999 = 3.090232306167813;

int failures = 0;

void check(bool holds, const char* what, int line) {
  if (holds) return;
  std::cerr << "line " << line << ": " << what << '\n';
  ++failures;
}
#define CHECK(...) check((__VA_ARGS__), #__VA_ARGS__, __LINE__)

bool close(double found, double exact) { return std::abs(found - exact) <= 1e-6 * std::abs(exact); }

bool covers(const Estimate& found, double exact) {
  const auto [value, error, low, high] = found;
  return std::abs(value - exact) <= 5 * error && error < 0.2 * exact && low <= value &&
         value <= high;
}

template <class Call>
bool refuses(const Call& call) {
  try {
    call();
  } catch (const std::invalid_argument&) {
    return true;
  }
  return false;
}

template <class Record>
Record stored_and_loaded(const Record& record) {
  ByteWriter out("USER", 1);
  record.save(out);
  const std::string bytes = out.finish();
  ByteReader in(bytes, "USER", 1, "a record");
  Record loaded = Record::load(in);
  in.finish();
  return loaded;
}

Settings settings_for(std::size_t dim) {
  return {dim, {0.999}, std::nullopt, 8000, 1, 0.95, 0, 0, Adaptive{}, 512};
}

FunctionModel first_coordinate() {
  return {2, [](const Numbers& z) { return z[0]; }};
}

void numbers_and_bytes() {
  CHECK(close(normal_cdf(kNormal999), 0.999) && close(normal_quantile(0.999), kNormal999));
  CHECK(close(student_critical_value(0.95, 10), 2.228138852));
  const std::vector<std::string> sets = instruction_sets();
  CHECK(std::count(sets.begin(), sets.end(), instruction_set()) == 1);

  CHECK(philox({0, 0, 0, 0}, 0)[0] == 0x6627E8D5U && static_cast<int>(Stream::recovery) == 6);
  CHECK(to_uniform(random_bits(1, Stream::normals, 2, 3)) < 1);
  Numbers points(kRound);
  stratified_uniforms(1, 0, kRound, 0, points.data());
  CHECK(std::abs(std::accumulate(points.begin(), points.end(), 0.0) / kRound - 0.5) < 0.02);
  CHECK(replicate_of(kLanes * (kReplicates + 1)) == 1);

  Matrix matrix = Matrix::identity(2);
  const Numbers row{3, 4};
  matrix.append_row(row.data());
  CHECK(matrix.rows() == 3 && matrix.columns() == 2 && matrix[2][1] == 4 && !matrix.is_identity());
  CHECK(matrix.times(row.data()) == Numbers{3, 4, 25} && matrix.column(0) == Numbers{1, 0, 3});
  CHECK(matrix.times(Matrix::identity(2)).column_squares() == Numbers{10, 17});
  CHECK(matrix.select_columns({1}).distances_from({0, 1, 0}) == Numbers{16});
  CHECK(matrix.combine_rows(Numbers{1, 1, 1}.data()) == Numbers{4, 5});
  Matrix transposed = Matrix::unset(2, 3);
  matrix.write_transposed(transposed[0]);
  Matrix product(2, 2);
  product.add_transposed_product(1, matrix, matrix);
  CHECK(transposed[1][2] == 4 && stored_and_loaded(product).entries() == Numbers{10, 12, 12, 17});

  ByteWriter out("USER", 2);
  out.u64(7);
  out.f64(0.5);
  out.f64s(row);
  out.blob("text");
  const std::string bytes = out.finish();
  ByteReader in(bytes, "USER", 2, "a record");
  CHECK(in.version() == 2 && in.length(1) == 7 && in.f64() == 0.5 && in.f64s() == row);
  CHECK(in.blob() == "text" && refuses([&] { in.u64(); }));
  CHECK(refuses([&] { in.require(false, "a fault"); }));
}

template <class Kind>
void accumulate_in(Kind& sums) {
  const Numbers values{1, 2, 3, 4};
  sums.add(values.data(), nullptr, 4);
  sums.add(values.data(), Numbers(4, 1).data(), 4);
  sums.merge(Kind::from_bytes(sums.to_bytes()));
  const Accumulator& base = sums;
  CHECK(base.count() == 16 && base.unweighted() && base.weight_variance() < 1e-5);
  CHECK(base.quantile(0.75, Estimator::right) == 3 &&
        base.quantile(0.25, Estimator::left, 32) == 2);
  CHECK(base.distribution(2, Estimator::self_normalized) == 0.5);
  CHECK(std::abs(base.event_variance(0.5, Estimator::right) - 0.25) < 0.02);
  const Cell cell = base.locate(Estimator::left, 5).value_or(Cell{0, 0, 0, 0, 0});
  CHECK(cell.low == 2 && cell.high == 2 && cell.mean == 2 && cell.weight == 4 && cell.heft >= 0);
}

void accumulators() {
  WeightedSample sample;
  sample.reserve(16);
  accumulate_in(sample);
  CHECK(sample.values().size() == 16 && sample.weights().size() == 16);
  WeightedSketch sketch(1e-3, {0.0}, WeightedSketch::kDefaultMaxBins);
  accumulate_in(sketch);
  CHECK(sketch.cells().size() == 4 && sketch.error_bound() == sketch.relative_error());
  CHECK(sketch.anchors() == Numbers{0} && sketch.max_bins() == 2'000'000);

  Tally tally;
  tally.reserve(2);
  tally.add({1, 2}, {1, 1});
  CHECK(tally.prefix(1).count() == 1 && tally.head().count() < Tally::kMostExact);
  tally.move_to_sketches({0});
  Sketches next({0.0});
  next.add(2, {3}, {1});
  next.merge(Sketches({0.0}));
  tally.merge(stored_and_loaded(next));
  CHECK(stored_and_loaded(tally).pooled().count() == 3 && tally.sketches());
  CHECK(next.pooled.count() == 1 && next.replicates.size() == kReplicates);
}

void proposals() {
  const Proposal shifted = stored_and_loaded(Proposal(2, {3}));
  const Scenarios drawn = shifted.draw(/*seed=*/1, /*first=*/32, /*count=*/16);
  CHECK(drawn.seed == 1 && drawn.first == 32 && drawn.size() == 16 && shifted.mean()[0] == 3);
  CHECK(close(drawn.log_weight[5], 4.5 - 3 * drawn.z[0][5]));
  const Scenarios copy{drawn.seed, drawn.first, drawn.z, drawn.log_weight};
  CHECK(close(shifted.log_weight(copy.z)[5], drawn.log_weight[5]));

  const Frame frame(Matrix::identity(1));
  Component normal = Component::round(1, {0}, 1);
  normal.move_toward({2});
  const Proposal mixed = stored_and_loaded(Proposal(frame, Mixture{normal}));
  CHECK(mixed.dim() == 1 && mixed.frame().size() == 1 && !mixed.frame().has_radius());
  const Component& kept = mixed.mixture().at(0);
  CHECK(kept.share == 1 && kept.mean == normal.mean && kept.axes.rows() == kept.scales.size());
  Scenarios points = mixed.draw(1, 0, 16);
  const Matrix features = frame.features(points.z);
  frame.impose(features, points.z);
  CHECK(close(frame.log_density(features)[0] - normal.log_density(features)[0],
              points.log_weight[0]));
  CHECK(close(log_density(mixed.mixture(), features)[0], normal.log_density(features)[0]));
}

void truncation() {
  const TruncationRule rule{/*radius=*/2, /*growth=*/1, /*jump=*/1, /*jump_decay=*/0.25, 0};
  rule.check();
  Truncation guard(rule);
  CHECK(guard.radius() == 2 && guard.jump_bound() == 1);
  CHECK(guard.judge(0.1, 1) == Verdict::accepted && guard.judge(5, 1) == Verdict::jumped_too_far);
  CHECK(guard.judge(0.1, 9) == Verdict::left_the_set);
  const auto [active_set, steps_since_reset, step_index] = guard.state();
  CHECK(active_set == 2 && steps_since_reset == 0 && step_index > 0);
}

void every_method() {
  const RobbinsMonro recursion{/*q1=*/1,           /*q2=*/3,          /*follow=*/false,
                               /*bridge=*/{},      /*balance=*/true,  /*a=*/0.5,
                               /*cut=*/0.5,        /*decay=*/2.0 / 3, Scaling::second_moment,
                               /*averaging=*/true, TruncationRule{},  /*start=*/{},
                               /*components=*/0,   /*metric=*/{},     /*batch=*/16,
                               /*steps=*/16384};
  recursion.check();
  for (const Method& method : {Method(Adaptive{{1, 0}}), Method(Static{{3}}), Method(recursion)}) {
    Settings settings = settings_for(2);
    settings.method = method;
    settings.check();
    CHECK(stored_and_loaded(settings).method.index() == method.index() && !settings.wants_mean());
    Sampler run(settings);
    CHECK(run.tuning() || std::holds_alternative<Static>(method));
    run.run(first_coordinate(), /*threads=*/2);
    CHECK(run.done() && run.used() == run.settings().samples);
    CHECK(covers(run.estimates().quantile(0.999), kNormal999));
    const Trace trace = stored_and_loaded(run.trace());
    CHECK(trace.reached && trace.steps.empty() == std::holds_alternative<Static>(method));
    for (const Step& step : trace.steps) CHECK(step.samples <= run.used() && !step.shift.empty());
  }
}

void estimates() {
  Sampler run(settings_for(2));
  run.run(first_coordinate());
  const Estimates found(run.tally(), 0.9);
  const Estimate quantile = found.quantile(0.999, own_side(0.999), found.count());
  CHECK(quantile.standard_error > 0 && covers(found.expected_shortfall(0.999, quantile), 3.367090));
  CHECK(covers(found.expected_shortfall(0.999), 3.367090));
  CHECK(covers(found.tail_probability(kNormal999), 0.001));
  const Tail tail = found.tail(found.lighter_side(3), kNormal999, /*per_weight=*/false);
  CHECK(close(tail.beyond / found.count(), found.tail_probability(kNormal999).value));
  CHECK(tail.at.weight == 0 && tail.excess > 0 && tail.beyond_error > 0 && tail.excess_error > 0);
  const Health health = found.health(Estimator::right, kNormal999, /*including=*/true);
  CHECK(health.effective_size > 100 && health.largest_share < 0.1 && sign_of(Estimator::left) < 0);
  CHECK(std::abs(tail_centre(run, Estimator::right, kNormal999)[0] - 3.367) < 0.1);

  Settings settings;
  settings.dim = 1;
  settings.samples = 1'000'000;
  settings.rtol = 0.05;
  settings.atol = 0;
  Sampler mean(settings);
  mean.run(FunctionModel(1, [](const Numbers& z) { return std::exp(z[0]); }));
  CHECK(mean.precise() && covers(mean.estimates().mean(mean.trace().centre), std::exp(0.5)));
  CHECK(mean.estimates().largest_term(0) < 0.5);
}

void every_driver() {
  const FunctionModel model = first_coordinate();
  Settings settings = settings_for(2);
  settings.levels.clear();
  settings.threshold = 3;
  settings.most_per_call = 256;
  Sampler whole(settings);
  whole.run(model);
  const double expected = whole.estimates().tail_probability(3).value;

  Sampler asked(settings);
  while (!asked.done()) {
    const Scenarios& block = asked.ask();
    const Numbers losses(block.z[0], block.z[0] + block.size());
    CHECK(losses.size() <= 256 && refuses([&] { asked.tell({}); }));
    CHECK(refuses([&] { asked.tell(Numbers(losses.size(), std::nan(""))); }));
    asked = Sampler::from_bytes(asked.to_bytes());
    asked.tell(losses);
  }
  CHECK(asked.estimates().tail_probability(3).value == expected);

  Sampler spread(settings);
  const Poll poll = [] {};
  while (!spread.done()) {
    const Stage stage = stored_and_loaded(spread.stage());
    const Part part = stage.run_compact(model, spread.position(), spread.horizon());
    spread.absorb(stored_and_loaded(part), &model, poll);
  }
  CHECK(spread.estimates().tail_probability(3).value == expected);

  // An engine may draw a stage's scenarios from its proposal, and price them elsewhere.
  Sampler apart(settings);
  while (!apart.done()) {
    const Stage& stage = apart.stage();
    const std::uint64_t first = apart.position();
    const std::uint64_t last = std::min(stage.block_end(first), apart.horizon());
    const Scenarios block = stage.proposal.draw(stage.seed, first, last - first);
    const Part part = stage.complete(block, Numbers(block.z[0], block.z[0] + block.size()));
    apart.absorb(Part{part.begin, part.end, part.losses, part.weights, std::nullopt}, nullptr);
  }
  CHECK(apart.estimates().tail_probability(3).value == expected);

  const Witness& witness = whole.witness();
  const std::uint64_t begin = witness.stage.begin;
  CHECK(witness.stage.run(model, begin, begin + witness.losses.size(), 1).losses == witness.losses);
  const Stage own{/*seed=*/1,       /*begin=*/0,     /*end=*/64, /*block=*/16,
                  /*counted=*/true, Proposal(2, {}), Tilt{},     /*anchors=*/{}};
  CHECK(own.run(model, 0, 64).weights == Numbers(64, 1) && whole.stages().back().counted);
}

/// The loss is 0.6 z + 0.8 e, where e is the model's own normal noise. It overrides every hook.
class NoisyModel final : public Model {
 public:
  static constexpr std::size_t kDim = 400;

  std::size_t dim() const override { return kDim; }

  void evaluate(const Scenarios& scenarios, const Tilt& tilt, double* loss,
                double* log_weight) const override {
    if (!tilt.empty() && tilt.parts() > 0 && tilt.rare.empty() && !tilt.goals.empty()) ++tilted;
    const double shift = tilt.twists.empty() ? 0 : 0.8 * tilt.twists[tilt.twists.size() / 2];
    for (std::size_t i = 0; i < scenarios.size(); ++i) {
      const std::uint64_t bits =
          random_bits(scenarios.seed, Stream::defaults, scenarios.first + i, 0);
      const double noise = shift + normal_quantile(to_uniform(bits));
      loss[i] = 0.6 * scenarios.z[0][i] + 0.8 * noise;
      log_weight[i] += shift * (shift / 2 - noise);
    }
  }
  Matrix riskiest_moves(double /*distance*/, std::size_t /*most*/) const override {
    ++moves;
    Matrix first(1, kDim);
    first[0][0] = 1;
    return first;
  }
  double twist_toward(const Matrix& z, double mean_loss) const override {
    const double mean =
        std::accumulate(z[0], z[0] + z.columns(), 0.0) / static_cast<double>(z.columns());
    return (mean_loss - 0.6 * mean) / 0.64;
  }
  double rare_loss(double /*size*/, double /*limit*/) const override {
    ++rare;
    return 0;
  }

  mutable std::atomic<int> tilted{0};
  mutable std::atomic<int> moves{0};
  mutable std::atomic<int> rare{0};
};

void virtual_hooks() {
  const NoisyModel model;
  Sampler run(settings_for(model.dim()));
  run.run(model);
  CHECK(covers(run.estimates().quantile(0.999), kNormal999));
  CHECK(model.tilted > 0);
  CHECK(model.moves > 0);
  CHECK(model.rare > 0);
  CHECK(Tilt{{1, 2}, {3, 4}, {Goal{1, 3, 0.001}}}.parts() == 3);
}

void credit() {
  // Three independent loans of 1, 2 and 4: P(loss >= 6) is 0.0025, and P(loss = 7) is 0.000125.
  const Numbers pd(3, 0.05);
  const Numbers threshold(3, normal_quantile(0.05));
  const CreditBook written{threshold,
                           pd,
                           /*residual=*/{1, 1, 1},
                           /*loading_start=*/{0, 1, 2, 3},
                           /*loading_factor=*/{0, 0, 0},
                           /*loading=*/{0, 0, 0},
                           /*obligor=*/{0, 1, 2},
                           /*exposure=*/{2, 4, 8},
                           /*lgd=*/{0.5, 0.5, 0.5},
                           /*lgd_sd=*/{0, 0, 0},
                           /*factor_map=*/Matrix::identity(1),
                           /*log_mixing=*/{}};
  CreditBook named = CreditBook::one_factor({1, 2, 4}, pd, /*loading=*/0);
  CHECK(named.threshold == threshold && named.pd.size() <= 3 && named.residual == written.residual);
  CHECK(named.obligor == written.obligor && named.exposure[2] * named.lgd[2] == 4);
  CHECK(named.loading_start.back() == named.loading_factor.size() && named.lgd_sd[0] == 0);
  CHECK(named.loading.size() <= 3 && named.factor_map.rows() == 1 && named.log_mixing.empty());
  static_assert(CreditBook::kMixingRange == 16);

  for (const CreditBook& book : {written, named}) {
    const CreditPortfolio portfolio(book);
    [[maybe_unused]] const CreditLayout& layout = portfolio.layout();
    CHECK(portfolio.twist_toward(Matrix(1, 1), 6) > 0 && portfolio.rare_loss(10, 0.1) == 0);
    CHECK(portfolio.riskiest_moves(3, 1).rows() <= 1);
    Sampler run(settings_for(portfolio.dim()));
    run.run(portfolio);
    const Estimate shortfall = run.estimates().expected_shortfall(0.999);
    CHECK(run.estimates().quantile(0.999).value == 6 && covers(shortfall, 6.125));
    const auto [value, error] = shortfall_contributions(run, portfolio, 0.999, {0, 1, 1});
    CHECK(close(value.at(0) + value.at(1), shortfall.value));
    CHECK(std::abs(value[0] - 0.125) <= 5 * error[0] + 1e-6);
    const Contributions again = shortfall_contributions(run, portfolio, 0.999, {0, 1, 1}, 2, [] {});
    CHECK(again.value == value && again.standard_error == error);
  }
}

}  // namespace

int main() try {
  for (const auto part : {numbers_and_bytes, accumulators, proposals, truncation, every_method,
                          estimates, every_driver, virtual_hooks, credit}) {
    part();
  }
  return failures == 0 ? 0 : 1;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
