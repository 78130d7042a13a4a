#include "proposal/blend.hpp"
#include "proposal/jumps.hpp"
#include "proposal/paraboloid.hpp"
#include "proposal/rotated.hpp"
#include "proposal/warp.hpp"
#include "proposal/windows.hpp"
#include "support.hpp"
#include "tailshift/proposal/proposal.hpp"

namespace tailshift::testing {
namespace {

/// Two components in a frame with one oblique direction, and a radius from three dimensions on.
Proposal mixture_in(std::size_t dim) {
  Matrix direction(1, dim);
  direction[0][0] = dim == 1 ? 1 : 0.6;
  if (dim > 1) direction[0][1] = -0.8;
  const Frame frame(direction);
  Component narrow = Component::round(0.7, Values(frame.size(), 1.5), 0.7);
  if (frame.has_radius()) {
    narrow.axes[0][0] = narrow.axes[1][1] = 0.8;
    narrow.axes[0][1] = 0.6;
    narrow.axes[1][0] = -0.6;
    narrow.scales[1] = 1.1;
  }
  return {frame, {narrow, Component::round(0.3, Values(frame.size()), 1.4)}};
}

Proposal radial(std::size_t dim) {
  return {Frame(Matrix(0, dim)), {Component::round(1, {1}, 1.3)}};
}

/// Each kind of distribution in six dimensions, beside the model so that the weights are bounded.
std::vector<Proposal> blends() {
  auto turn = std::make_shared<Matrix>(Matrix::identity(6));
  (*turn)[0][0] = (*turn)[5][5] = 0.8;
  (*turn)[0][5] = 0.6;
  (*turn)[5][0] = -0.6;
  Matrix shares(12, 3);
  shares[0][0] = shares[0][2] = shares[3][1] = shares[10][2] = 0.25;
  Matrix by_place(8, 2);
  by_place[0][0] = by_place[3][1] = by_place[6][1] = by_place[7][0] = 0.25;
  const Shared pairs = std::make_shared<Jumps>(nullptr, 0.1, by_place, Pair(2, -1.5));
  const Shared windows = std::make_shared<Windows>(
      6, std::vector<Stretch>{{0, 3, 0.5, 1.3, 0.6}, {2, 6, -0.4, 1, 0.4}});
  const Marginals marginals(Values(6, 0.3), Values(6, 1.1), {0, 1, 0, 1, 1, 0},
                            {Polyline({-1, 0.2, 1}, {-1, -0.2, 1})});
  const Subspace inner(mixture_in(6).frame(), mixture_in(6).mixture());
  // So wide a radius is often negative, and such a draw is void.
  const Proposal often_void(Frame(Matrix(0, 6)), {Component::round(1, {-2}, 3)});
  std::vector<Proposal> found;
  for (const Shared& term : std::vector<Shared>{std::make_shared<Jumps>(nullptr, 0.1, shares),
                                                std::make_shared<Jumps>(turn, 0.1, shares), windows,
                                                std::make_shared<Rotated>(turn, windows),
                                                std::make_shared<Warp>(marginals, inner),
                                                often_void.distribution(), pairs}) {
    found.push_back(Proposal::of(
        6, blend_of(6, {term, mixture_in(6).distribution(), nullptr}, {0.7, 0.1, 0.2})));
  }
  return found;
}

/// Coordinates past the sixteenth are not stratified.
Proposal paraboloid(std::size_t dim) {
  Values curvatures{0.1, -0.2, 0.05, 0, 0.1};
  Values scales{1.2, 1, 1.1, 1, 1.3};
  curvatures.resize(dim - 1);
  scales.resize(dim - 1, 1.02);
  return Proposal::of(
      dim, std::make_shared<Paraboloid>(curvatures, scales, Values{1, 0.2, 0.03, 0.01, 1e-3, 0}));
}

std::vector<Proposal> proposals() {
  std::vector<Proposal> found = blends();
  found.insert(found.end(),
               {Proposal(3, {1, -0.5}), mixture_in(1), mixture_in(2), mixture_in(3), mixture_in(25),
                radial(2), radial(7), paraboloid(1), paraboloid(3), paraboloid(20)});
  return found;
}

TEST_CASE("weights average 1, and give back the standard normal") {
  for (const Proposal& proposal : proposals()) {
    CAPTURE(proposal.dim());
    const Scenarios drawn = proposal.draw(1, 0, 16384);
    const Values w = exp_of(drawn.log_weight);
    const double* first = drawn.z[0];
    const double* last = drawn.z[proposal.dim() - 1];
    check_mean(w.size(), 1, [&](std::size_t i) { return w[i]; });
    check_mean(w.size(), upper_tail(2), [&](std::size_t i) { return first[i] > 2 ? w[i] : 0; });
    check_mean(w.size(), 1, [&](std::size_t i) { return w[i] * square(last[i]); });
  }
}

TEST_CASE("a shift has the likelihood ratio of (5.9)") {
  const Scenarios drawn = Proposal(3, {2, -1}).draw(1, 0, 5);
  for (std::size_t i = 0; i < drawn.size(); ++i) {
    const double x = drawn.z[0][i];
    const double y = drawn.z[1][i];
    const double ratio = density(x) * density(y) / (density(x - 2) * density(y + 1));
    CHECK(drawn.log_weight[i] == doctest::Approx(std::log(ratio)).epsilon(1e-12));
  }
}

TEST_CASE("mean is the mean of the draws") {
  for (const Proposal& proposal :
       {Proposal(3, {1, -0.5}), mixture_in(3), blends()[2], blends()[3]}) {
    const Matrix z = proposal.draw(2, 0, 4096).z;
    check_mean(z.columns(), proposal.mean()[0], [&](std::size_t i) { return z[0][i]; });
  }
}

TEST_CASE("log_weight agrees with draw") {
  for (const Proposal& proposal : proposals()) {
    const Scenarios drawn = proposal.draw(3, 0, 2000);
    const Values again = proposal.log_weight(drawn.z);
    std::size_t agreed = 0;
    for (std::size_t i = 0; i < again.size(); ++i) {
      // A negative radius is no point of the model's, and has no weight.
      agreed += drawn.log_weight[i] == -HUGE_VAL || std::abs(again[i] - drawn.log_weight[i]) < 1e-6
                    ? 1
                    : 0;
    }
    CHECK(agreed == again.size());
  }
}

TEST_CASE("a sample does not depend on its batch") {
  for (const Proposal& proposal : proposals()) {
    const Scenarios all = proposal.draw(4, 500, 100);
    for (const std::size_t i : {0, 1, 11, 12, 99}) {
      const Scenarios one = proposal.draw(4, 500 + i, 1);
      CHECK(same_bits(one.z.entries(), all.z.column(i)));
      CHECK(one.log_weight[0] == all.log_weight[i]);
    }
  }
}

TEST_CASE("a radial frame gives the tail of the chi-square distribution") {
  for (const std::size_t dim : {2, 6, 100}) {
    CAPTURE(dim);
    const double level = real(dim) + 5 * std::sqrt(2 * real(dim));
    // For even degrees of freedom that tail is a Poisson distribution function.
    double truth = 0;
    double term = std::exp(-level / 2);
    for (std::size_t k = 1; k <= dim / 2; ++k) {
      truth += term;
      term *= level / 2 / real(k);
    }
    const Scenarios drawn =
        Proposal(Frame(Matrix(0, dim)), {Component::round(1, {3.5}, 1)}).draw(5, 0, 8192);
    const Values squares = drawn.z.column_squares();
    check_mean(drawn.size(), truth, [&](std::size_t i) {
      return squares[i] > level ? std::exp(drawn.log_weight[i]) : 0;
    });
  }
}

TEST_CASE("a proposal that is no distribution is refused") {
  const Frame line(Matrix::identity(1));
  CHECK_THROWS_AS(Proposal(1, {1, 2}), std::invalid_argument);
  CHECK_THROWS_AS(Proposal(1, {NAN}), std::invalid_argument);
  CHECK_THROWS_AS(Proposal(line, {}), std::invalid_argument);
  CHECK_THROWS_AS(Proposal(line, {Component::round(0.9, {0}, 1)}), std::invalid_argument);
  CHECK_THROWS_AS(Proposal(line, {Component::round(1, {0}, 0)}), std::invalid_argument);
  CHECK_THROWS_AS(Proposal(line, {Component::round(1, {0, 0}, 1)}), std::invalid_argument);
}

}  // namespace
}  // namespace tailshift::testing
