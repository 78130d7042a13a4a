#include "credit_support.hpp"

namespace tailshift::testing {
namespace {

/// One entry per loan and lane, or -1 where no loss given default was drawn.
Values recoveries(double a, double b, std::size_t turns = 8, std::uint16_t lanes = 0xFFFF,
                  bool alike = false) {
  const std::vector<float> as(kTile, static_cast<float>(a));
  const std::vector<float> bs(kTile, static_cast<float>(b));
  const std::vector<std::uint16_t> defaults(kTile, lanes);
  return on_every_credit_set([&](const CreditKernels& set) {
    Values found(turns * kTile * 16, -1);
    std::vector<std::uint32_t> events((kTile + 1) * 16);
    std::vector<float> draws(events.size());
    for (std::size_t turn = 0; turn < turns; ++turn) {
      const std::size_t count =
          set.draw_recoveries(4, 16 * turn, {as.data(), bs.data(), 7, alike}, defaults.data(),
                              kTile, events.data(), draws.data());
      for (std::size_t i = 0; i < count; ++i) found[turn * kTile * 16 + events[i]] = draws[i];
    }
    return found;
  });
}

TEST_CASE("beta draws have the right mean and variance, for tiny and large parameters") {
  const std::vector<Values> cases{{2, 5},         {0.4, 3},       {3, 0.4},       {1, 1},
                                  {1.001, 1.001}, {0.002, 0.006}, {1e-20, 3e-20}, {5000, 5000},
                                  {9990, 10},     {0.5, 9999}};
  for (const Values& shape : cases) {
    INFO("a = ", shape[0], ", b = ", shape[1]);
    const Values x = recoveries(shape[0], shape[1]);
    const double mean = shape[0] / sum(shape);
    CHECK(std::all_of(x.begin(), x.end(), [](double draw) { return draw >= 0 && draw <= 1; }));
    check_mean(x.size(), mean, [&](std::size_t i) { return x[i]; });
    check_mean(x.size(), mean * (1 - mean) / (sum(shape) + 1),
               [&](std::size_t i) { return square(x[i] - mean); });
  }
}

TEST_CASE("Beta(a, 1) has the distribution function x^a") {
  for (const double a : {0.05, 0.7, 4.0, 3000.0}) {
    CAPTURE(a);
    const Values x = recoveries(a, 1);
    for (const double p : {0.02, 0.3, 0.7, 0.99}) {
      const double point = std::pow(p, 1 / a);
      check_mean(x.size(), p, [&](std::size_t i) { return real(x[i] <= point); });
    }
  }
}

TEST_CASE("only defaulted loans get a draw, and it does not depend on the others") {
  Values expected = recoveries(2, 5, 1);
  for (std::size_t i = 0; i < expected.size(); ++i) {
    if ((0x8421U >> i % 16 & 1U) == 0) expected[i] = -1;
  }
  CHECK(same_bits(recoveries(2, 5, 1, 0x8421), expected));
}

TEST_CASE("the short cut for loans that are alike changes no draw") {
  CHECK(same_bits(recoveries(0.4, 3, 1, 0xFFFF, true), recoveries(0.4, 3, 1)));
}

}  // namespace
}  // namespace tailshift::testing
