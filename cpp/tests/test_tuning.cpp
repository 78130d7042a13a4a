// The parts of the default method that the families share.

#include "numeric/linear.hpp"
#include "tailshift/random/replicates.hpp"
#include "tuning.hpp"
#include "tuning/allocator.hpp"
#include "tuning/schedule.hpp"

namespace tailshift::testing {
namespace {

using doctest::Approx;

Matrix normals(std::size_t rows, std::size_t columns) {
  return Proposal(rows, {}).draw(9, 0, columns).z;
}

Matrix rows_of(const std::vector<Values>& rows) {
  Matrix matrix(0, rows[0].size());
  for (const Values& row : rows) matrix.append_row(row.data());
  return matrix;
}

TEST_CASE("the allocator shares two separate regions by the roots of their second moments") {
  const Allocator allocator{{9, 1}, rows_of({{1000, 0}, {0, 1000}, {100, 100}, {1, 1}})};
  const Values shares = allocator.best_shares();
  CHECK(shares[0] == Approx(0.75).epsilon(0.001));
  CHECK(shares[1] == Approx(0.25).epsilon(0.001));
  CHECK(shares[2] < 1e-6);
  CHECK(dot(allocator.costs, allocator.weights(shares)) == Approx(0.016).epsilon(0.001));
  CHECK(allocator.alone(2) == Approx(0.1).epsilon(0.001));
}

TEST_CASE("the allocator falls back on the model where no offer has any density") {
  const Allocator allocator{{1, 1}, rows_of({{2, 0}, {1, 1}})};
  CHECK(allocator.best_shares()[1] > 0.95);
}

TEST_CASE("a schedule keeps to its budget, and leaves whole rounds") {
  for (const std::uint64_t budget : {64, 100, 1000, 2048, 10'000, 1'000'000}) {
    for (const std::size_t dim : {1, 3, 64, 65, 5000}) {
      const Schedule schedule(budget, dim, 2 * dim);
      std::uint64_t used = schedule.scouts + schedule.probes;
      while (const std::uint64_t size = schedule.next(used, true)) used += size;
      CHECK(schedule.scouts > 0);
      CHECK((budget < 2048 || (budget - used) % kRound == 0));
      while (const std::uint64_t size = schedule.next(used, false)) used += size;
      CHECK((budget < 10'000 || (budget - 7 - schedule.evened(7, 100)) % kRound == 0));
      CHECK(real(used) <= 0.64 * real(budget));
    }
  }
}

TEST_CASE("the pool's weights estimate a probability, and the aim finds the level") {
  Bench bench(2, 0.999, [](const Values& z) { return z[0]; });
  bench.add(Proposal(2, {}), 500);
  CHECK(!bench.aim().reached);
  CHECK(bench.aim().tails[0].level == Approx(1.75).epsilon(0.1));  // 20 samples of 500 lie beyond
  bench.add(Proposal(2, {3}), 4000);
  const Values& weights = bench.pool.weights();
  check_mean(weights.size(), upper_tail(3), [&](std::size_t i) {
    return bench.pool.losses()[i] > 3 ? weights[i] * real(weights.size()) : 0;
  });
  CHECK(bench.aim().reached);
  CHECK(bench.aim().tails[0].level == Approx(3.09).epsilon(0.01));
}

TEST_CASE("thinning keeps a target's mean and its second moment under the model") {
  Bench bench(2, 0.999, [](const Values& z) { return z[0]; });
  bench.add(Proposal(2, {3}), 8000);
  const Selection tail = bench.tail(500);
  CHECK(tail.samples.size() <= 500);
  CHECK(dot(row_of(tail.z, 0), tail.weights) == Approx(3.367).epsilon(0.01));
  CHECK(sum(tail.costs) == Approx(1000).epsilon(0.1));  // 1 / p
}

TEST_CASE("the aim looks past an atom, and at both tails") {
  Bench bench(1, 0.999, [](const Values& z) { return std::floor(z[0]); });
  bench.settings.levels = {0.001, 0.99};
  bench.scout(4000);
  REQUIRE(bench.aim().tails.size() == 2);
  CHECK(bench.aim().tails[0].level == -4);
  CHECK(bench.aim().tails[1].level == 2);
  const auto in_tail = [](double loss) { return loss <= -4 || loss > 2; };
  CHECK(bench.aim().inside == mapped(bench.pool.losses(), in_tail));
}

TEST_CASE("scouts pass the level in any direction, and look farther after a barren stage") {
  const auto passing = [](std::size_t stages) {
    const Values own = row_of(scouts(settings_for(30, 0.999), stages).draw(1, 0, 8192).z, 7);
    return sum(mapped(own, [](double z) { return z > 3.09; })) / 8192;
  };
  // The widths are 1, 1.53 and 2.06, with shares of 0.4, 0.2 and 0.4.
  CHECK(std::abs(passing(0) - 0.0315) < 0.006);
  CHECK(passing(4) > 2 * passing(0));
}

TEST_CASE("probes take one variable past the level, either way") {
  const Settings settings = settings_for(10, 0.999);
  const Matrix z = probes(settings, Variables(settings), nullptr, 1024).draw(1, 0, 4096).z;
  const Matrix far = mapped(z, [](double x) { return std::abs(x) > 3.09; });
  const Values counts = far.column_squares();
  CHECK(*std::min_element(counts.begin(), counts.end()) == 1);
  check_mean(4096, 0.051, [&](std::size_t i) { return real(z[7][i] < -3.09); });
}

TEST_CASE("the variables of principal components give back an orthonormal basis in their order") {
  Settings settings = settings_for(2, 0.999);
  settings.method = Adaptive{{0, 1, 5, 0}};
  const Variables variables(settings);
  REQUIRE(bool(variables.basis));
  CHECK(variables.basis->entries() == Values{0, 1, 1, 0});
  settings.method = Adaptive{{1, 0, 2, 0}};
  CHECK(!Variables(settings).basis);
}

TEST_CASE("groups follow runs and strides, and smoothing removes most of the noise") {
  const Matrix noise = normals(1, 120);
  for (const bool interleaved : {false, true}) {
    const auto truth = [&](std::size_t j) {
      return (interleaved ? j % 3 == 1 : j >= 80) ? 3.0 : 0.0;
    };
    Values values(120);
    for (std::size_t j = 0; j < 120; ++j) values[j] = truth(j) + noise[0][j];

    values = smoothed(values, 1, group_alike({values}));
    for (std::size_t j = 0; j < 120; ++j) values[j] -= truth(j);
    CHECK(dot(values, values) < 15);  // it was about 120
  }
}

TEST_CASE("a regression on ranks sees through any increasing function") {
  const Matrix z = normals(20, 400);
  const Values slope = arbitrary_vector(20, 3);
  const auto fit = [&z](const Values& losses) {
    return fit_ranks(z, losses, false, [] {}).value_or(RankFit{Values(20, 1), {}, {}, 0});
  };
  const RankFit found = fit(exp_of(exp_of(z.combine_rows(slope.data()))));
  CHECK(dot(unit_vector(found.coefficients), unit_vector(slope)) > 0.999);
  CHECK(fit(row_of(normals(22, 400), 21)).noise > 0.8);
}

TEST_CASE("a mixture gets a component for each cluster") {
  Matrix points = normals(2, 600);
  for (std::size_t i = 0; i < 600; ++i) points[0][i] += i < 150 ? -4 : 4;
  const Mixture mixture = fit_mixture(points, Values(600, 1.0 / 600));
  REQUIRE(mixture.size() == 2);
  for (const Component& component : mixture) {
    CHECK(std::abs(component.mean[0]) == Approx(4).epsilon(0.06));
    CHECK(component.share == Approx(component.mean[0] < 0 ? 0.25 : 0.75).epsilon(0.01));
  }
}

TEST_CASE("a mixture keeps four clusters whole, and gives a rare one a component of its own") {
  Matrix points = normals(4, 800);
  for (std::size_t i = 0; i < 800; ++i) points[i < 40 ? 3 : i % 3][i] += 7;
  const Mixture mixture = fit_mixture(points, Values(800, 1.0 / 800));
  REQUIRE(mixture.size() == 4);
  for (const Component& component : mixture) {
    CHECK(std::abs(component.share - (largest(component.mean) == 3 ? 0.05 : 0.317)) < 0.005);
  }
}

TEST_CASE("equal values share their ranks") {
  const std::vector<Ranks> ranks = ranks_of({5, 1, 5, 7});
  CHECK(tabulated(4, [&](std::size_t i) { return real(ranks[i].first); }) == Values{1, 0, 1, 3});
  CHECK(tabulated(4, [&](std::size_t i) { return real(ranks[i].end); }) == Values{3, 1, 3, 4});
}

TEST_CASE("eigenpairs rebuild their matrix, with repeated eigenvalues too") {
  for (const std::size_t rank : {0, 2, 30}) {
    const Matrix factor = normals(30, 30).select_columns(order_by(Values(rank)));
    Matrix matrix = Matrix::identity(30);
    matrix.add_transposed_product(-1, factor.transposed(), factor.transposed());
    const Eigenpairs pairs = eigenpairs(matrix);
    const Values probe = arbitrary_vector(30, 99);
    Values along = pairs.vectors.times(probe.data());
    kernels().multiply(pairs.values.data(), along.data(), 30);
    Values error = pairs.vectors.combine_rows(along.data());
    add_scaled(-1, matrix.times(probe.data()), error);
    CHECK(norm(error) < 1e-9);
  }
}

TEST_CASE("a matrix product has the bits of its rows' combinations, with every set of kernels") {
  const Matrix left = normals(7, 70);
  const Matrix right = normals(70, 37);
  const Values product = on_every_set([&](const Kernels& set) {
    Values found(std::size_t{7} * 37);
    set.add_product(left[0], 7, 70, right[0], found.data(), 37);
    return found;
  });
  CHECK(same_bits(Values(product.begin(), product.begin() + 37), right.combine_rows(left[0])));
}

}  // namespace
}  // namespace tailshift::testing
