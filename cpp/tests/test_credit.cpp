#include "models.hpp"

namespace tailshift::testing {
namespace {

/// P(loss > level) for whole exposures: a convolution given the factor, then quadrature.
double exact_tail(const CreditBook& book, std::size_t level) {
  return normal_expectation([&](double z) {
    Values mass(level + 1);
    mass[0] = 1;
    for (std::size_t i = 0; i < book.exposure.size(); ++i) {
      const double p = upper_tail((book.loading[i] * z - book.threshold[i]) / book.residual[i]);
      const auto size = static_cast<std::size_t>(book.exposure[i]);
      for (std::size_t k = level + 1; k-- > 0;)
        mass[k] = mass[k] * (1 - p) + (k >= size ? mass[k - size] * p : 0);
    }
    return 1 - sum(mass);
  });
}

struct Draws {
  Draws(const CreditBook& book, std::size_t count, const Tilt& tilt = {}, const Values& shift = {},
        std::uint64_t first = 0)
      : loss(count) {
    const CreditPortfolio model(book);
    Scenarios scenarios = Proposal(model.dim(), shift).draw(1, first, count);
    model.evaluate(scenarios, tilt, loss.data(), scenarios.log_weight.data());
    weight = exp_of(scenarios.log_weight);
  }
  void check_tail(double level, double truth) const {
    check_mean(loss.size(), truth, [&](std::size_t i) { return loss[i] > level ? weight[i] : 0; });
  }

  Values loss;
  Values weight;
};

TEST_CASE("the riskiest move of a one-factor book is the factor's fall") {
  const CreditPortfolio model(mixed_book(150, 0.3));
  const Matrix moves = model.riskiest_moves(4, 8);
  REQUIRE(moves.rows() == 2);
  CHECK(moves[0][0] == doctest::Approx(-1));
  CHECK(moves[1][0] == doctest::Approx(1));
  CHECK(model.riskiest_moves(4, 1).rows() == 1);
}

TEST_CASE("a one-factor book matches exact quadrature, with and without a twist") {
  const CreditBook book = mixed_book(150, 0.3);  // more than one tile
  for (const std::size_t level : {8, 40}) {
    const double truth = exact_tail(book, level);
    for (const Tilt& tilt :
         {Tilt{}, Tilt{{0.2}}, Tilt{{-0.1, 0.1, 0.3}}, Tilt{{0.1}, {2, 1}},
          Tilt{{-0.1, 0.1, 0.3}, {2, 1}, {{1, 10, 0.1}, {1, 45, 1e-4}, {-1, 1, 0.1}}}}) {
      INFO("level ", level, ", parts ", tilt.parts());
      Draws(book, 20'000, tilt, {level == 8 ? 0 : -2.0}).check_tail(real(level), truth);
    }
  }
}

TEST_CASE("loans that share a pool of beta draws lose independently within a scenario") {
  CreditBook book = CreditBook::one_factor(Values(140, 1), Values(140, 1), 0);
  book.lgd.assign(140, 0.4);
  book.lgd_sd.assign(140, 0.2);
  const Draws drawn(book, kLanes * 3000);
  // Scenarios of one turn overlap in their draws, so each turn gives one.
  const auto loss = [&drawn](std::size_t i) { return drawn.loss[kLanes * i + i % kLanes]; };
  check_mean(3000, 140 * 0.4, loss);
  check_mean(3000, 140 * 0.04, [&](std::size_t i) { return square(loss(i) - 140 * 0.4); });
}

TEST_CASE("the default method finds a tail that only a twist can reach") {
  const CreditBook book = mixed_book(60, 0.02);
  const CreditPortfolio model(book);
  Settings settings = settings_for(model, {}, 20'000);
  settings.threshold = 20;
  const Sampler run = finished(model, settings);
  const double truth = exact_tail(book, 20);
  const Estimate found = run.estimates().tail_probability(20);
  check_near(found, truth);
  CHECK(found.standard_error < 0.1 * std::sqrt(truth / 20'000));
}

TEST_CASE("a scenario whose factors reach the goal is mostly left untwisted") {
  const CreditBook book = CreditBook::one_factor(Values(200, 1), Values(200, 0.01), 0.5);
  const Tilt tilt{{1, 2}, {}, {{1, 5, 0.01}}};
  // At a shift of -8 the mean loss is above 100, and a weight near 1 means no twist.
  const CreditPortfolio model(book);
  const Scenarios scenarios = Proposal(1, {-8}).draw(1, 0, 64);
  Values loss(64);
  Values log_weight(64);
  model.evaluate(scenarios, tilt, loss.data(), log_weight.data());
  std::sort(log_weight.begin(), log_weight.end());
  CHECK(std::abs(log_weight[20]) < 0.2);
  CHECK(std::abs(log_weight.back()) < 0.2);
}

TEST_CASE("a twist is exact in a book with too many groups to keep their probabilities") {
  Values pd(33'000);
  for (std::size_t i = 0; i < pd.size(); ++i) pd[i] = 1e-4 * (1 + real(i) / 3300);
  const Draws drawn(CreditBook::one_factor(Values(pd.size(), 1), pd, 0), 16,
                    Tilt{{1}, {}, {{1, 60, 0.01}}});
  double log_mgf = 0;
  double mean = 0;
  for (const double p : pd) {
    log_mgf += std::log1p(p * std::expm1(1.0));
    mean += p * std::exp(1.0) / (1 + p * std::expm1(1.0));
  }
  // One scenario in twenty is left untwisted, with a mean loss of 20.
  Values twisted = drawn.loss;
  std::sort(twisted.rbegin(), twisted.rend());
  CHECK(std::abs(twisted[8] - mean) < std::sqrt(mean));
  for (std::size_t i = 0; i < 16; ++i) {
    CHECK(drawn.weight[i] * (0.05 + 0.95 * std::exp(drawn.loss[i] - log_mgf)) ==
          doctest::Approx(1).epsilon(1e-4));
  }
}

TEST_CASE("twist_toward moves the mean loss to the goal, if that pays") {
  const CreditPortfolio model(CreditBook::one_factor(Values(100, 2), Values(100, 0.05), 0));
  const Matrix z(1, 3);
  const double raised = 0.05 * std::exp(2 * model.twist_toward(z, 60));
  CHECK(200 * raised / (0.95 + raised) == doctest::Approx(60).epsilon(0.03));
  CHECK(model.twist_toward(z, 11) == 0);
}

TEST_CASE("obligors on two correlated factors default together as their correlation says") {
  CreditBook book = CreditBook::one_factor({1, 1}, {0.5, 0.5}, 0.9);
  book.loading_factor = {0, 1};
  book.factor_map = Matrix::identity(2);
  book.factor_map[1][0] = 0.6;
  book.factor_map[1][1] = 0.8;
  // Sheppard's formula for the quadrant of a bivariate normal.
  Draws(book, 20'000).check_tail(1, 0.25 + std::asin(0.81 * 0.6) / 6.283185307179586);
}

TEST_CASE("the mixing variable scales the threshold") {
  CreditBook book = CreditBook::one_factor({1}, {0.02}, 0.5);
  book.log_mixing = {-0.5 * CreditBook::kMixingRange, 0, 0.5 * CreditBook::kMixingRange};
  Draws(book, 20'000).check_tail(0, normal_expectation([&](double z) {
                                   return upper_tail(-book.threshold[0] * std::exp(0.5 * z));
                                 }));
}

TEST_CASE("a random loss given default has its mean and standard deviation") {
  for (const double deviation : {0.45, 0.2, 1e-4}) {
    CreditBook book = CreditBook::one_factor({10}, {1}, 0.3);
    book.lgd = {0.4};
    book.lgd_sd = {deviation};
    const Values loss = Draws(book, 10'000).loss;
    check_mean(loss.size(), 4, [&](std::size_t i) { return loss[i]; });
    check_mean(loss.size(), square(10 * deviation),
               [&](std::size_t i) { return square(loss[i] - 4); });
  }
}

TEST_CASE("certain defaults, impossible ones and decimal exposures give an exact loss") {
  const CreditBook book = CreditBook::one_factor({0.1, 0.2, 5, 0}, {1, 1, 0, 0.5}, 0.5);
  CHECK(Draws(book, 100).loss == Values(100, 0.3));
  CHECK(Draws(book, 100, Tilt{{0.5}}).loss == Values(100, 0.3));
}

TEST_CASE("an obligor's loans default together, and a loading of 1 leaves no noise") {
  CreditBook book = CreditBook::one_factor({1, 2}, {0.2, 0.2}, 1);
  const auto check_all_or_nothing = [&book] {
    const Draws drawn(book, 4000);
    drawn.check_tail(0, 0.2);
    CHECK(std::all_of(drawn.loss.begin(), drawn.loss.end(),
                      [](double x) { return x == 0 || x == 3; }));
  };
  check_all_or_nothing();
  book = CreditBook::one_factor({1, 2}, {0.2, 0.2}, 0);
  book.obligor = {1, 1};
  check_all_or_nothing();
}

TEST_CASE("a scenario's loss does not depend on its batch") {
  CreditBook book = mixed_book(40, 0.4);
  book.lgd.assign(40, 0.5);
  book.lgd_sd.assign(40, 0.2);
  for (const Tilt& tilt : {Tilt{}, Tilt{{0.3}}, Tilt{{0.3, 0.6}, {}, {{1, 5, 0.01}}}}) {
    const Draws all(book, 64, tilt);
    const Draws some(book, 30, tilt, {}, 7);
    CHECK(some.loss == Values(&all.loss[7], &all.loss[37]));
    CHECK(some.weight == Values(&all.weight[7], &all.weight[37]));
  }
}

TEST_CASE("a bad book is refused with its reason") {
  CreditBook book;
  const auto refused = [&book](const char* reason) {
    CHECK_THROWS_WITH_AS(CreditPortfolio{book}, doctest::Contains(reason), std::invalid_argument);
    book = mixed_book(3, 0.3);
  };
  refused("obligors");
  book.exposure.pop_back();
  refused("differ in length");
  book.loading_start = {0, 2, 1, 3};
  refused("must not decrease");
  book.obligor[1] = 3;
  refused("an obligor that does not exist");
  book.loading_factor[1] = 1;
  refused("a factor that does not exist");
  book.loading[0] = NAN;
  refused("finite");
  book.exposure[0] = HUGE_VAL;
  refused("finite");
  book.threshold[2] = NAN;
  refused("NaN");
  book.residual[2] = -1;
  refused("negative");
  book.lgd_sd[0] = 0.1;  // about a mean of 1
  refused("no beta distribution");
  book.log_mixing = {0};
  refused("two values");

  CHECK_THROWS_AS(CreditBook::one_factor({1}, {1.5}, 0), std::invalid_argument);
  CHECK_THROWS_AS(CreditBook::one_factor({1}, {NAN}, 0), std::invalid_argument);
  CHECK_THROWS_AS(CreditBook::one_factor({1}, {0.5}, -1.1), std::invalid_argument);
  CHECK_THROWS_AS(Draws(book, 16, Tilt{{1}, {2}}), std::invalid_argument);
}

}  // namespace
}  // namespace tailshift::testing
