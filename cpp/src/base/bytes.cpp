#include "tailshift/base/bytes.hpp"

#include <array>
#include <cstring>
#include <stdexcept>
#include <utility>

namespace tailshift {
namespace {

template <class To, class From>
To bit_cast(From value) {
  To same = 0;
  std::memcpy(&same, &value, sizeof same);
  return same;
}

void append(std::string& bytes, std::uint64_t value, std::size_t size) {
  std::array<char, 8> little{};
  for (std::size_t i = 0; i < little.size(); ++i) little[i] = static_cast<char>(value >> (8 * i));
  bytes.append(little.data(), size);
}

template <std::size_t... Index>
std::uint64_t decode(std::string_view bytes, std::index_sequence<Index...> /*positions*/) {
  return (... | (std::uint64_t{static_cast<unsigned char>(bytes[Index])} << (8 * Index)));
}

/// Written out byte by byte, which compilers turn into one load.
template <std::size_t Size>
std::uint64_t decode(std::string_view bytes) {
  return decode(bytes, std::make_index_sequence<Size>());
}

/// Row k is the effect of a byte that k more bytes follow.
constexpr std::array<std::array<std::uint32_t, 256>, 8> crc_tables() {
  std::array<std::array<std::uint32_t, 256>, 8> tables{};
  for (std::uint32_t byte = 0; byte < 256; ++byte) {
    std::uint32_t crc = byte;
    for (auto& table : tables) {
      for (int bit = 0; bit < 8; ++bit) crc = (crc >> 1U) ^ ((crc & 1U) != 0 ? 0xEDB88320U : 0U);
      table[byte] = crc;
    }
  }
  return tables;
}

/// The CRC-32 of zlib and PNG, eight bytes at a time.
std::uint32_t crc32(std::string_view bytes) {
  static constexpr auto tables = crc_tables();
  std::uint32_t crc = ~0U;
  for (; bytes.size() >= 8; bytes.remove_prefix(8)) {
    const std::uint64_t word = decode<8>(bytes) ^ crc;
    crc = 0;
    for (std::size_t i = 0; i < 8; ++i) crc ^= tables[7 - i][word >> (8 * i) & 0xFFU];
  }
  for (const char byte : bytes) {
    crc = tables[0][(crc ^ static_cast<unsigned char>(byte)) & 0xFFU] ^ (crc >> 8U);
  }
  return ~crc;
}

}  // namespace

ByteWriter::ByteWriter(std::string_view tag, std::uint32_t version) : bytes_(tag) {
  append(bytes_, version, 4);
}

void ByteWriter::u64(std::uint64_t value) { append(bytes_, value, 8); }

void ByteWriter::f64(double value) { u64(bit_cast<std::uint64_t>(value)); }

void ByteWriter::f64s(const std::vector<double>& values) {
  u64(values.size());
  for (const double value : values) f64(value);
}

void ByteWriter::blob(std::string_view bytes) {
  u64(bytes.size());
  bytes_.append(bytes);
}

std::string ByteWriter::finish() {
  append(bytes_, crc32(bytes_), 4);
  return std::move(bytes_);
}

ByteReader::ByteReader(std::string_view bytes, std::string_view tag, std::uint32_t newest_version,
                       std::string what)
    : rest_(bytes), what_(std::move(what)) {
  if (bytes.substr(0, tag.size()) != tag) {
    throw std::invalid_argument("these bytes are not a " + what_ + ", or they are damaged");
  }
  require(bytes.size() >= tag.size() + 8, "it is cut short");
  rest_.remove_suffix(4);
  require(crc32(rest_) == decode<4>(bytes.substr(rest_.size())), "its checksum does not match");
  take(tag.size());
  version_ = static_cast<std::uint32_t>(decode<4>(take(4)));
  if (version_ == 0 || version_ > newest_version) {
    throw std::invalid_argument("this " + what_ + " has format version " +
                                std::to_string(version_) + ", and this release reads up to " +
                                std::to_string(newest_version) + ": upgrade tailshift");
  }
}

std::string_view ByteReader::take(std::size_t size) {
  require(size <= rest_.size(), "it is cut short");
  const std::string_view taken = rest_.substr(0, size);
  rest_.remove_prefix(size);
  return taken;
}

std::uint64_t ByteReader::u64() { return decode<8>(take(8)); }

double ByteReader::f64() { return bit_cast<double>(u64()); }

std::size_t ByteReader::length(std::size_t item_bytes) {
  const std::uint64_t items = u64();
  require(items <= rest_.size() / item_bytes, "a list is longer than the data");
  return static_cast<std::size_t>(items);
}

std::vector<double> ByteReader::f64s() {
  std::vector<double> values(length(8));
  for (double& value : values) value = f64();
  return values;
}

std::string_view ByteReader::blob() { return take(length(1)); }

void ByteReader::require(bool holds, const char* fault) const {
  if (!holds) throw std::invalid_argument("the " + what_ + " is damaged: " + fault);
}

void ByteReader::finish() const { require(rest_.empty(), "bytes are left over"); }

}  // namespace tailshift
