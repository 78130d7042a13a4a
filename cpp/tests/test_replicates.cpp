#include <set>

#include "support.hpp"
#include "tailshift/random/replicates.hpp"

namespace tailshift::testing {
namespace {

Values uniforms(std::uint64_t seed, std::uint64_t first, std::size_t count,
                std::size_t coordinate) {
  Values found(count);
  stratified_uniforms(seed, first, count, coordinate, found.data());
  return found;
}

/// A replicate's points with its random shift taken off, in units of 1/4096.
Indices unshifted(std::size_t replicate, std::size_t count, std::size_t coordinate) {
  Indices points;
  const double shift = uniforms(7, replicate * kLanes, 1, coordinate)[0];
  for (std::size_t turn = 0; turn < count / kLanes; ++turn) {
    for (const double u : uniforms(7, turn * kRound + replicate * kLanes, kLanes, coordinate)) {
      points.push_back(static_cast<std::size_t>(std::lround((u - shift + 1) * 4096)) % 4096);
    }
  }
  return points;
}

TEST_CASE("each coordinate follows Sobol's sequence") {
  // Points 2048 and 4095 of scipy.stats.qmc.Sobol, before its Gray code reorders them.
  const Indices middle{1,   3855, 1369, 3693, 3851, 323,  3889, 1601,
                       785, 1009, 2333, 1317, 1511, 2129, 2257, 1707};
  const Indices last{4095, 273,  11,   3327, 2937, 4057, 1303, 639,
                     1743, 3751, 3027, 3907, 3841, 2291, 1431, 1973};
  for (std::size_t coordinate = 0; coordinate < 16; ++coordinate) {
    CAPTURE(coordinate);
    const Indices points = unshifted(5, 4096, coordinate);
    CHECK(points[2048] == middle[coordinate]);
    CHECK(points[4095] == last[coordinate]);
    CHECK(std::set(points.begin(), points.end()).size() == 4096);
  }
}

TEST_CASE("the first two coordinates form a net: one point in every dyadic box") {
  const Indices x = unshifted(31, 256, 0);
  const Indices y = unshifted(31, 256, 1);
  for (unsigned bits = 0; bits <= 8; ++bits) {
    std::set<std::pair<std::size_t, std::size_t>> boxes;
    for (std::size_t i = 0; i < 256; ++i) boxes.emplace(x[i] >> (12 - bits), y[i] >> (4 + bits));
    CHECK(boxes.size() == 256);
  }
}

TEST_CASE("across seeds each point is uniform, and independent of other replicates") {
  for (const std::size_t coordinate : {0, 15, 16}) {
    CAPTURE(coordinate);
    const auto at = [](std::size_t seed, std::uint64_t sample, std::size_t axis) {
      return uniforms(seed, sample, 1, axis)[0];
    };
    check_mean(2000, 0.1, [&](std::size_t seed) { return real(at(seed, 3, coordinate) < 0.1); });
    // The mean of cos(2 pi (u - v)) is 0 for independent points, and 1 for equal ones.
    const auto check_independent = [&](std::uint64_t sample, std::size_t axis) {
      check_mean(2000, 0, [&](std::size_t seed) {
        return std::cos(6.283185307179586 * (at(seed, 0, coordinate) - at(seed, sample, axis)));
      });
    };
    check_independent(kLanes, coordinate);
    check_independent(4096 * kReplicates, coordinate);  // where the replicate takes a new shift
    check_independent(0, coordinate + 1);
  }
}

TEST_CASE("a point does not depend on where its batch starts") {
  const Values all = uniforms(3, 0, 1100, 2);
  CHECK(same_bits(uniforms(3, 503, 597, 2), Values(all.begin() + 503, all.end())));
}

}  // namespace
}  // namespace tailshift::testing
