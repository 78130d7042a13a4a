#include "tailshift/random/replicates.hpp"

#include <algorithm>
#include <array>

#include "tailshift/random/philox.hpp"

namespace tailshift {
namespace {

/// A replicate takes a fresh shift every 2^12 points. Longer stretches would push the standard
/// error of easy problems below what the sketch resolves.
constexpr unsigned kBits = 12;

struct Recurrence {
  unsigned degree;
  unsigned polynomial;
  std::array<std::uint64_t, 6> start;
};

// Joe and Kuo's (2008) direction numbers, from the second coordinate on.
constexpr std::array<Recurrence, 15> kRecurrences{{
    {1, 3, {1}},
    {2, 7, {1, 3}},
    {3, 11, {1, 3, 1}},
    {3, 13, {1, 1, 1}},
    {4, 19, {1, 1, 3, 3}},
    {4, 25, {1, 3, 5, 13}},
    {5, 37, {1, 1, 5, 5, 17}},
    {5, 41, {1, 1, 5, 5, 5}},
    {5, 47, {1, 1, 7, 11, 19}},
    {5, 55, {1, 1, 5, 1, 1}},
    {5, 59, {1, 1, 1, 3, 11}},
    {5, 61, {1, 3, 5, 5, 31}},
    {6, 67, {1, 3, 3, 9, 7, 49}},
    {6, 91, {1, 1, 1, 15, 21, 21}},
    {6, 97, {1, 3, 1, 13, 27, 49}},
}};

using Directions = std::array<std::uint64_t, kBits>;

Directions directions(std::size_t coordinate) {
  Directions v{};
  for (unsigned bit = 0; bit < kBits; ++bit) v[bit] = std::uint64_t{1} << (63U - bit);
  if (coordinate == 0) return v;
  const auto& [degree, polynomial, start] = kRecurrences[coordinate - 1];
  for (unsigned bit = 0; bit < degree; ++bit) v[bit] *= start[bit];
  for (unsigned bit = degree; bit < kBits; ++bit) {
    v[bit] = v[bit - degree] >> degree;
    for (unsigned back = 1; back <= degree; ++back) {
      if (((polynomial >> (degree - back)) & 1U) != 0) v[bit] ^= v[bit - back];
    }
  }
  return v;
}

std::uint64_t point(const Directions& v, std::uint64_t index) {
  std::uint64_t bits = 0;
  for (unsigned bit = 0; bit < kBits; ++bit) bits ^= v[bit] * ((index >> bit) & 1U);
  return bits;
}

}  // namespace

void stratified_uniforms(std::uint64_t seed, std::uint64_t first, std::size_t count,
                         std::size_t coordinate, double* out) {
  const auto item = static_cast<std::uint32_t>(coordinate);
  if (coordinate > kRecurrences.size()) {
    for (std::size_t i = 0; i < count; ++i) {
      out[i] = to_uniform(random_bits(seed, Stream::features, first + i, item));
    }
    return;
  }
  const Directions v = directions(coordinate);
  std::array<std::uint64_t, kLanes> within_turn{};
  for (std::size_t lane = 1, bit = 0; lane < kLanes; ++lane) {
    if (lane == std::size_t{2} << bit) ++bit;
    within_turn[lane] = within_turn[lane - (std::size_t{1} << bit)] ^ v[bit];
  }
  std::uint64_t position = UINT64_MAX;
  std::uint64_t turn = 0;
  for (std::size_t done = 0; done < count;) {
    const std::uint64_t sample = first + done;
    if (position != sample / kRound * kLanes) {
      position = sample / kRound * kLanes;
      turn = point(v, position);
    }
    const std::uint64_t shift = random_bits(
        seed, Stream::shifts, (position >> kBits) * kReplicates + replicate_of(sample), item);
    const std::size_t skipped = sample % kLanes;
    const std::size_t size = std::min(kLanes - skipped, count - done);
    for (std::size_t i = 0; i < size; ++i) {
      out[done + i] = to_uniform((turn ^ within_turn[skipped + i]) + shift);
    }
    done += size;
  }
}

}  // namespace tailshift
