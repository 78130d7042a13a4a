#include "support.hpp"
#include "tailshift/random/philox.hpp"

namespace tailshift::testing {
namespace {

using Words = std::array<std::uint32_t, 4>;

// The answers are those of Random123's Philox4x32.
TEST_CASE("Philox gives its known answers") {
  CHECK(philox({0, 0, 0, 0}, 0) == Words{0x6627e8d5, 0xe169c58d, 0xbc57ac4c, 0x9b00dbd8});
  CHECK(philox({~0U, ~0U, ~0U, ~0U}, UINT64_MAX) ==
        Words{0x408f276d, 0x41c83b0e, 0xa20bc7c6, 0x6d5451fd});
  CHECK(philox({0x243f6a88, 0x85a308d3, 0x13198a2e, 0x03707344}, 0x299f31d0a4093822) ==
        Words{0xd16cfe09, 0x94fdcceb, 0x5001e420, 0x24126ea1});
}

TEST_CASE("an address is the counter: sample, item, stream") {
  const Words words = philox({2, 1, 3, static_cast<std::uint32_t>(Stream::ties)}, 9);
  CHECK(random_bits(9, Stream::ties, 0x100000002, 3) ==
        (std::uint64_t{words[1]} << 32U | words[0]));
}

TEST_CASE("a uniform number is never 0 or 1") {
  CHECK(to_uniform(0) == 0x1p-53);
  CHECK(to_uniform(UINT64_MAX) == 1 - 0x1p-53);
}

TEST_CASE("the vector kernels draw what the scalar generator draws") {
  constexpr std::uint64_t seed = 0xfedcba9876543210;
  constexpr std::uint64_t first = 0xfffffff3;  // the samples carry into the second word
  constexpr std::size_t count = 301;
  const Values drawn = on_every_set([](const Kernels& set) {
    Values both(2 * count);
    set.normals(seed, first, count, 5, both.data(), &both[count]);
    return both;
  });
  for (std::size_t i = 0; i < count; ++i) {
    const Words words = philox({static_cast<std::uint32_t>(first + i),
                                static_cast<std::uint32_t>((first + i) >> 32U), 5, 0},
                               seed);
    // Box and Muller's transform. The last two bits pick the quarter of the turn.
    const double radius =
        std::sqrt(-2 * std::log(to_uniform(std::uint64_t{words[1]} << 32U | words[0])));
    const double angle =
        (to_uniform(std::uint64_t{words[3]} << 32U | words[2]) - 0.5) * std::acos(0.0);
    double x = (words[2] & 1U) != 0 ? -std::cos(angle) : std::cos(angle);
    double y = std::sin(angle);
    if ((words[2] & 2U) != 0) std::swap(x, y);
    CHECK(std::abs(drawn[i] - radius * x) < 3e-15 * radius);
    CHECK(std::abs(drawn[count + i] - radius * y) < 3e-15 * radius);
  }
}

TEST_CASE("the two normals of a pair are standard and independent") {
  Values x(40'000);
  Values y(x.size());
  kernels().normals(1, 0, x.size(), 0, x.data(), y.data());
  for (const double a : {-2.0, 0.3}) {
    for (const double b : {-HUGE_VAL, -0.5, 1.5}) {
      const double truth = upper_tail(a) * upper_tail(b);
      check_mean(x.size(), truth, [&](std::size_t i) { return real(x[i] > a && y[i] > b); });
    }
  }
}

}  // namespace
}  // namespace tailshift::testing
