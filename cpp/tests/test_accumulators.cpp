#include <doctest/doctest.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <random>
#include <stdexcept>

#include "tailshift/accumulators/weighted_sample.hpp"
#include "tailshift/accumulators/weighted_sketch.hpp"
#include "tailshift/base/bytes.hpp"

using namespace tailshift;

namespace {

template <class T>
T filled(T accumulator, const std::vector<double>& values, const std::vector<double>& weights) {
  accumulator.add(values.data(), weights.data(), values.size());
  return accumulator;
}

std::mt19937_64 seeded(std::uint64_t seed) { return std::mt19937_64(seed); }

/// The standard's distributions differ between libraries, and its engines do not.
double uniform(std::mt19937_64& random) { return static_cast<double>(random() >> 11U) * 0x1p-53; }

}  // namespace

TEST_CASE_TEMPLATE("locate at the boundaries", T, WeightedSample, WeightedSketch) {
  CHECK_FALSE(T().locate(Estimator::right, 0));
  const T samples = filled(T(), {9, 2, -1, 2, 0, 3}, {0, 1, 0, 2, 4, 1});
  CHECK(samples.count() == 6);
  CHECK(samples.locate(Estimator::right, 0).value_or(Cell{}).mean == 3);
  CHECK(samples.locate(Estimator::right, 1).value_or(Cell{}).weight == 3);
  CHECK(samples.locate(Estimator::left, 1e-300).value_or(Cell{}).weight == 4);
  CHECK(samples.locate(Estimator::left, 8).value_or(Cell{}).mean == 3);
  CHECK_FALSE(samples.locate(Estimator::right, 8));
  CHECK_FALSE(samples.locate(Estimator::right, -1));
  CHECK_FALSE(samples.locate(Estimator::left, 0));
  CHECK_FALSE(samples.locate(Estimator::left, std::nextafter(8, 9)));
  CHECK_THROWS_AS(samples.locate(Estimator::self_normalized, 1), std::invalid_argument);
  CHECK_THROWS_AS(samples.quantile(0.5, Estimator::left, 0.0), std::invalid_argument);
}

TEST_CASE_TEMPLATE("locate agrees with a running sum", T, WeightedSample, WeightedSketch) {
  auto random = seeded(1);
  std::vector<double> values;
  std::vector<double> weights;
  std::map<double, double> atoms;
  double total = 0;
  for (int i = 0; i < 3000; ++i) {
    values.push_back(std::ldexp(static_cast<double>(random() % 41) - 20, i % 8 * 30));
    weights.push_back(static_cast<double>(1 + random() % 500));
    atoms[values.back()] += weights.back();
    total += weights.back();
  }
  const T samples = filled(T(), values, weights);
  double below = 0;
  for (const auto& [value, weight] : atoms) {
    CHECK(samples.locate(Estimator::left, below + 0.5).value_or(Cell{}).mean == value);
    below += weight;
    CHECK(samples.locate(Estimator::left, below).value_or(Cell{}).mean == value);
    CHECK(samples.locate(Estimator::right, total - below).value_or(Cell{}).weight == weight);
  }
}

TEST_CASE("a sample keeps its order, also when merged with itself") {
  WeightedSample sample = filled(WeightedSample(), {3, 1}, {0, 2});
  sample.merge(sample);
  sample.reserve(100);
  sample.add(sample.values().data(), nullptr, 1);
  CHECK(sample.values() == std::vector<double>{3, 1, 3, 1, 3});
  CHECK(sample.weights() == std::vector<double>{0, 2, 0, 2, 1});
}

TEST_CASE("cells have true ends, weights and means, whatever the partition and budget") {
  auto random = seeded(2);
  std::vector<double> values;
  std::vector<double> weights;
  for (int i = 0; i < 5000; ++i) {
    values.push_back(8 * uniform(random) - 4);
    weights.push_back(std::exp(16 * uniform(random)));
  }
  for (const std::size_t max_bins : {300, 100'000}) {
    const WeightedSketch empty(0.02, {1.5, -1}, max_bins);
    const WeightedSketch sketch = filled(empty, values, weights);
    CHECK((sketch.error_bound() > 0.02) == (max_bins == 300));
    double previous = -5;
    for (const Cell& cell : sketch.cells()) {
      double weight = 0;
      double moment = 0;
      double squares = 0;
      for (std::size_t i = 0; i < values.size(); ++i) {
        if (values[i] <= previous || values[i] > cell.high) continue;
        REQUIRE(values[i] >= cell.low);
        weight += weights[i];
        moment += weights[i] * values[i];
        squares += weights[i] * weights[i];
      }
      CHECK(cell.weight == doctest::Approx(weight).epsilon(1e-13));
      CHECK(cell.heft * weight / squares == doctest::Approx(1).epsilon(1e-6));
      CHECK(cell.mean == doctest::Approx(moment / weight).epsilon(1e-13));
      const double distance = std::min(std::abs(cell.low - 1.5), std::abs(cell.low + 1));
      CHECK(cell.high - cell.low <= sketch.error_bound() * distance);
      previous = cell.high;
    }
    CHECK(previous == *std::max_element(values.begin(), values.end()));

    std::vector<WeightedSketch> parts(4, empty);
    for (std::size_t i = values.size(); i-- > 0;) {
      parts[values[i] > 3.9 ? 0 : 1 + random() % 3].add(&values[i], &weights[i], 1);
    }
    parts[2].merge(parts[3]);
    parts[0].merge(parts[2]);
    parts[1].merge(parts[0]);
    CHECK(parts[1].to_bytes() == sketch.to_bytes());
  }
}

TEST_CASE("a sketch refuses samples before its sums could overflow") {
  WeightedSketch sketch = filled(WeightedSketch(), {1}, {std::nextafter(256, 0)});
  for (int i = 0; i < 44; ++i) sketch.merge(sketch);
  CHECK_THROWS_AS(sketch.merge(sketch), std::invalid_argument);
  const WeightedSketch full = WeightedSketch::from_bytes(sketch.to_bytes());
  CHECK(full.distribution(1, Estimator::left) == std::nextafter(256, 0));
}

TEST_CASE_TEMPLATE("fuzzed bytes with a right checksum are refused or usable", T, WeightedSample,
                   WeightedSketch) {
  const std::string good = filled(T(), {-3, 0, 1, 1, 1e300}, {1, 2, 1e-40, 3, 0.5}).to_bytes();
  auto random = seeded(3);
  int accepted = 0;
  for (int trial = 0; trial < 5000; ++trial) {
    // Both payloads are whole 64-bit words.
    std::vector<std::uint64_t> words((good.size() - 12) / 8);
    ByteReader reader(good, good.substr(0, 4), 1, "original");
    for (std::uint64_t& word : words) word = reader.u64();
    for (int edit = 0; edit <= trial % 3; ++edit) {
      const std::uint64_t flip = std::uint64_t{1} << (random() % 64);
      const std::uint64_t other = words[random() % words.size()];
      std::uint64_t& word = words[random() % words.size()];
      const std::vector<std::uint64_t> choices{word ^ flip, other, 0, UINT64_MAX, random() % 70};
      word = choices[random() % choices.size()];
    }
    if (trial % 10 == 0) words.resize(random() % (words.size() + 3));
    ByteWriter writer(good.substr(0, 4), 1);
    for (const std::uint64_t word : words) writer.u64(word);

    std::optional<T> loaded;
    try {
      loaded = T::from_bytes(writer.finish());
    } catch (const std::invalid_argument&) {
      continue;
    }
    ++accepted;
    const double value = 2;
    if (loaded->count() < detail::kMaxCount / 4) {
      loaded->add(&value, nullptr, 1);
      loaded->merge(*loaded);
    }
    REQUIRE(std::isfinite(loaded->quantile(0.5, Estimator::self_normalized)));
    REQUIRE(loaded->event_variance(0.5, Estimator::self_normalized) >= 0);
    REQUIRE(T::from_bytes(loaded->to_bytes()).to_bytes() == loaded->to_bytes());
  }
  CHECK(accepted > 500);
  CHECK(accepted < 4500);
}
