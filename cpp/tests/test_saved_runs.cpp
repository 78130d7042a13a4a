#include "models.hpp"

namespace tailshift::testing {
namespace {

/// Short runs of every method, each saved while it tunes and again near its end.
std::vector<std::string> saved_runs(const Model& model) {
  std::vector<std::string> saved;
  for (const Method& method : every_method()) {
    Sampler run(settings_for(model, {0.9}, 128, method));
    for (const std::uint64_t used : {40, 100}) {
      while (run.used() < used) advance(run, model, 8);
      saved.push_back(run.to_bytes());
    }
  }
  return saved;
}

/// Replaces the checksum. A writer takes any text as its tag, and the next four bytes as version.
std::string with_checksum_repaired(const std::string& bytes) {
  std::uint32_t last = 0;
  for (std::size_t i = 5; i <= 8; ++i)
    last = last << 8U | static_cast<unsigned char>(bytes[bytes.size() - i]);
  return ByteWriter(bytes.substr(0, bytes.size() - 8), last).finish();
}

bool refused(const std::string& bytes) {
  try {
    Sampler::from_bytes(bytes);
    return false;
  } catch (const std::invalid_argument&) {
    return true;
  }
}

TEST_CASE("a saved run that is cut short, extended or has a bit flipped is refused") {
  for (const std::string& bytes : saved_runs(Linear({0.6, 0.8}))) {
    CHECK((Sampler::from_bytes(with_checksum_repaired(bytes)).to_bytes() == bytes));
    CHECK(refused(with_checksum_repaired(bytes + "more")));
    for (std::size_t at = 0; at < bytes.size(); at += 13) {
      CAPTURE(at);
      std::string flipped = bytes;
      flipped[at] = static_cast<char>(flipped[at] ^ (1 << at % 8));
      CHECK(refused(flipped));
      CHECK(refused(bytes.substr(0, at)));
      if (at >= 8) CHECK(refused(with_checksum_repaired(bytes.substr(0, at))));
    }
  }
}

TEST_CASE("a run saved by a later release asks for an upgrade") {
  std::string bytes = Sampler(Settings{}).to_bytes();
  ++bytes[4];
  CHECK_THROWS_WITH_AS(Sampler::from_bytes(with_checksum_repaired(bytes)),
                       doctest::Contains("upgrade"), std::invalid_argument);
}

// A changed loss is still a valid run, so not every change can be refused. The sanitizers and any
// other kind of exception fail this test.
TEST_CASE("damage behind a repaired checksum is refused or harmless") {
  const Linear model({0.6, 0.8});
  // As counts: none, few, many, all. As numbers: zero, tiny, huge, infinite, negative, NaN.
  const std::vector<std::uint64_t> words{0,
                                         1,
                                         3,
                                         std::uint64_t{1} << 40U,
                                         0x7fe0000000000000,
                                         0x7ff0000000000000,
                                         0xbff0000000000000,
                                         UINT64_MAX};
  std::mt19937_64 engine(1);
  for (const std::string& bytes : saved_runs(model)) {
    std::size_t refusals = 0;
    for (std::size_t at = 8; at + 12 <= bytes.size(); at += 4) {
      const std::uint64_t word = words[engine() % words.size()];
      INFO("word ", word, " at byte ", at, " of ", bytes.size());
      std::string damaged = bytes;
      for (std::size_t i = 0; i < 8; ++i) damaged[at + i] = static_cast<char>(word >> (8 * i));
      try {
        Sampler run = Sampler::from_bytes(with_checksum_repaired(damaged));
        for (int step = 0; step < 4 && !run.done(); ++step) advance(run, model, 64);
        run.estimates().expected_shortfall(0.9);
      } catch (const std::invalid_argument&) {
        ++refusals;
      }
    }
    CHECK(refusals > 0);
  }
}

}  // namespace
}  // namespace tailshift::testing
