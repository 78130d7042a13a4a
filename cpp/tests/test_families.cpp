// Each family, on a loss for which the best of its kind is known.

#include "proposal/jumps.hpp"
#include "tailshift/numeric/distributions.hpp"
#include "tuning.hpp"

namespace tailshift::testing {
namespace {

/// P(a binomial count is over k).
double binomial_tail(int trials, double chance, int k) {
  double term = std::pow(1 - chance, trials);
  double tail = 1;
  for (int j = 0; j <= k; ++j) {
    tail -= term;
    term *= chance / (1 - chance) * (trials - j) / (j + 1);
  }
  return tail;
}

TEST_CASE("the subspace finds a half space, and beats the best shift") {
  Bench bench(30, 0.999, scaled_sum);
  bench.scout(600);
  bench.add(bench.fit(fit_subspace), 1000);
  const Shared offer = bench.fit(fit_subspace);
  CHECK(scaled_sum(offer->mean()) > 0.995 * norm(offer->mean()));
  // The best shift has exp(q^2) P(Z > 2 q) / p^2, which is 4.5.
  CHECK(bench.second_moment(offer, -normal_quantile(0.001), 0.001) < 3);
}

TEST_CASE("the subspace finds both directions of a loss that has no slope") {
  Bench bench(20, 0.99, [](const Values& z) { return square(z[0] + z[1]) + square(z[2] - z[3]); });
  bench.add(Proposal(20, {}), 3000);
  const Matrix found = find_directions(bench.evidence(), {})[0];
  CHECK(found.rows() == 2);
  const Values seen = found.column_squares();
  CHECK(seen[0] + seen[1] + seen[2] + seen[3] > 1.9);
}

TEST_CASE("a search finds a wall that nothing leads up to") {
  Bench bench(12, 1 - 2e-6, [](const Values& z) { return scaled_sum(z) > 4 ? 1.0 : 0.0; });
  const Frame frame(Matrix(0, 12));
  bench.add({frame, {widened(frame, 1, 5.2)}}, 1024, Role::search);
  const std::vector<Direction> walls = find_walls(bench.pool, bench.aim(), [] {});
  REQUIRE(walls.size() == 1);
  CHECK(scaled_sum(walls[0].unit) > 0.99);
  CHECK(walls[0].distance == doctest::Approx(4).epsilon(0.15));
}

TEST_CASE("a search finds a wall though the known tail leaks into most of its samples") {
  Bench bench(12, 0.999, [](const Values& z) {
    return std::hypot(z[0], z[1]) + (z[2] + z[3] > 4 * std::sqrt(2.0) ? 20 : 0);
  });
  bench.scout(4000);
  const Frame frame(Matrix(0, 12));
  bench.add({frame, {widened(frame, 1, 4.8)}}, 1024, Role::search);
  const std::vector<Direction> walls = find_walls(bench.pool, bench.aim(), [] {});
  REQUIRE(walls.size() == 1);
  CHECK((walls[0].unit[2] + walls[0].unit[3]) / std::sqrt(2.0) > 0.99);
  CHECK(walls[0].distance == doctest::Approx(4).epsilon(0.15));
}

TEST_CASE("a search is called for by a cliff, and not by a plain slope") {
  for (const double height : {0.0, 10.0}) {
    Bench bench(20, 0.999, [height](const Values& z) { return z[0] + (z[1] > 4 ? height : 0); });
    bench.scout(1500);
    for (int stage = 0; stage < 3; ++stage) bench.add(bench.fit(fit_subspace), 400);
    const auto search = search_beside(bench.pool, bench.aim(), bench.fit(fit_subspace));
    CHECK(search.has_value() == (height > 0));
    if (!search) continue;
    // It spares the known direction, and a fifth of it passes the level in any other.
    const Matrix z = search->draw(1, 0, 4096).z;
    CHECK(dot(row_of(z, 0), row_of(z, 0)) < 1.5 * 4096);
    CHECK(std::abs(sum(mapped(row_of(z, 7), [](double x) { return x > 3.7; })) / 4096 - 0.22) <
          0.03);
  }
}

TEST_CASE("the product comes close to the exponential twist of a count") {
  // The twist that is centred on the level has a second moment of 6.4. A shift does 20 times worse.
  const double chance = upper_tail(2);
  const double truth = binomial_tail(100, chance, 8);
  Bench bench(100, 1 - truth, [](const Values& z) {
    return real(std::count_if(z.begin(), z.end(), [](double x) { return x > 2; }));
  });
  bench.add(Proposal(100, {}), 2000);
  for (int stage = 0; stage < 2; ++stage) bench.add(bench.fit(fit_product), 1500);
  CHECK(bench.second_moment(bench.fit(fit_product), 8, truth) < 20);
}

TEST_CASE("the quadratic finds cross terms, and twists them exactly") {
  // Two products of normals add up to a Laplace variable. The best twist has a second moment of 22.
  Bench bench(12, 0.999, [](const Values& z) { return z[0] * z[5] + z[2] * z[9]; });
  bench.add(Proposal(12, {}), 1000);
  bench.add(bench.fit(fit_quadratic), 1000);
  CHECK(bench.second_moment(bench.fit(fit_quadratic), std::log(500.0), 0.001) < 30);
}

TEST_CASE("the windows find a drift that may come at any time") {
  // The worst of four stretches. Knowing their places, the best shifts have a second moment of 5.
  Bench bench(64, 0.999, [](const Values& z) {
    Values sums(4);
    for (std::size_t j = 0; j < 64; ++j) sums[j / 16] += z[j] / 4;
    return largest_of(sums);
  });
  bench.add(Proposal(64, {}), 1500);
  for (int stage = 0; stage < 2; ++stage) bench.add(bench.fit(fit_windows), 1000);
  const double level = -normal_quantile(0.00025);
  CHECK(bench.second_moment(bench.fit(fit_windows), level, 1 - std::pow(0.99975, 4)) < 12);
}

TEST_CASE("the jumps come close to the zero variance that the largest of many allows") {
  Bench bench(300, 0.999, largest_of);
  bench.add(Proposal(300, {}), 200);
  bench.probe(1500);
  const double each = 0.001 / 300;
  CHECK(bench.second_moment(bench.fit(fit_jumps), -normal_quantile(each),
                            1 - std::pow(1 - each, 300)) < 2.5);
}

TEST_CASE("the pairs find the event that goes with each size, at any distance and of either sign") {
  // One of 40 events must occur and be large. A half space around it is 5.07 times as likely.
  const double each = upper_tail(2) * upper_tail(3);
  const double truth = 1 - std::pow(1 - each, 40);
  for (const auto& [stride, lag, sign] : {std::tuple(2, 1, 1.0), {1, 40, -1.0}}) {
    Bench bench(80, 1 - truth, [stride = stride, lag = lag, sign = sign](const Values& z) {
      return largest_of(tabulated(40, [&](std::size_t k) {
        return z[stride * k] > 2 ? std::exp(sign * z[stride * k + lag]) : 0;
      }));
    });
    bench.add(Proposal(80, {}), 3000);
    for (int stage = 0; stage < 2; ++stage) {
      const Shared offer = bench.fit(fit_pairs);
      REQUIRE(bool(offer));
      bench.add(offer, 1000);
    }
    CHECK(bench.second_moment(bench.fit(fit_pairs), std::exp(3.0), truth) < 2 * 5.07);
  }
}

TEST_CASE("the pairs make no offer for a loss that has none") {
  for (const auto loss : {largest_of, scaled_sum}) {
    Bench bench(60, 0.99, loss);
    bench.add(Proposal(60, {}), 10'000);
    CHECK(!bench.fit(fit_pairs));
  }
}

TEST_CASE("a contest gives the samples to the family that suits the loss") {
  const std::size_t windows = 3;
  const std::size_t jumps = 4;
  for (const auto& [loss, winner] : {std::pair(&largest_of, jumps), {&scaled_sum, kSubspace}}) {
    Bench bench(40, 0.999, loss);
    bench.scout(500);
    bench.probe(500);
    Contest contest;
    for (int stage = 0; stage < 4; ++stage) {
      const Contest::Result won = contest.hold(bench.evidence(false));
      CHECK(std::isinf(won.gain) == (stage == 0));
      CHECK((stage < 2 || won.gain > 50));
      bench.add(won.blend, 400);
    }
    CHECK(bool(contest.sound_offer(winner)));
    CHECK(!contest.sound_offer(windows));
  }
}

}  // namespace
}  // namespace tailshift::testing
