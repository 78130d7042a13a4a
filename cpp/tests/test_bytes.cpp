#include <doctest/doctest.h>

#include <stdexcept>
#include <string>

#include "tailshift/base/bytes.hpp"

using namespace tailshift;
using namespace std::string_literals;

TEST_CASE("an envelope is little-endian and ends in zlib's checksum") {
  ByteWriter writer("TEST", 2);
  writer.u64(0x0102);
  writer.f64(1.0);
  CHECK(writer.finish() == "TEST\2\0\0\0\2\1\0\0\0\0\0\0\0\0\0\0\0\0\xF0\x3F\x67\x58\xE7\xAC"s);
}

TEST_CASE("an envelope is read back as written") {
  ByteWriter writer("TEST", 1);
  writer.f64s({1.5, -2});
  writer.blob("a\0b"s);
  writer.u64(1000);
  const std::string bytes = writer.finish();

  ByteReader reader(bytes, "TEST", 3, "thing");
  CHECK(reader.version() == 1);
  CHECK(reader.f64s() == std::vector<double>{1.5, -2});
  CHECK(reader.blob() == "a\0b"s);
  CHECK_THROWS_WITH(reader.finish(), "the thing is damaged: bytes are left over");
  CHECK_THROWS_WITH(reader.f64s(), "the thing is damaged: a list is longer than the data");
  CHECK_THROWS_WITH(reader.u64(), "the thing is damaged: it is cut short");
}

TEST_CASE("other tags, newer versions, cuts and flipped bits are refused") {
  const std::string bytes = ByteWriter("TEST", 2).finish();
  CHECK_THROWS_AS(ByteReader(bytes, "BEST", 2, "thing"), std::invalid_argument);
  CHECK_THROWS_WITH(ByteReader(bytes, "TEST", 1, "thing"), doctest::Contains("upgrade"));
  for (std::size_t bit = 0; bit < 8 * bytes.size(); ++bit) {
    std::string flipped = bytes;
    flipped[bit / 8] =
        static_cast<char>(static_cast<unsigned char>(bytes[bit / 8]) ^ (1U << (bit % 8)));
    CHECK_THROWS_AS(ByteReader(flipped, "TEST", 9, "thing"), std::invalid_argument);
    CHECK_THROWS_AS(ByteReader(bytes.substr(0, bit / 8), "TEST", 2, "thing"),
                    std::invalid_argument);
  }
}
