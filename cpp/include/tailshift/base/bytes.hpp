#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace tailshift {

// Every stored object is one envelope, little-endian on every machine:
//
//   | 4 bytes: tag | u32: version | payload ... | u32: CRC-32 of all that precedes it |
//
// A list is a u64 length followed by its items.

/// Builds an envelope.
class ByteWriter {
 public:
  ByteWriter(std::string_view tag, std::uint32_t version);

  void u64(std::uint64_t value);
  void f64(double value);
  void f64s(const std::vector<double>& values);
  void blob(std::string_view bytes);
  /// Appends the checksum and hands over the bytes.
  std::string finish();

 private:
  std::string bytes_;
};

/// Reads an envelope. Every fault throws std::invalid_argument.
class ByteReader {
 public:
  /// Checks tag, checksum and version. `what` names the object in messages.
  ByteReader(std::string_view bytes, std::string_view tag, std::uint32_t newest_version,
             std::string what);

  std::uint32_t version() const { return version_; }
  std::uint64_t u64();
  double f64();
  std::vector<double> f64s();
  std::string_view blob();
  /// The length of a list whose items take at least `item_bytes`, so that it is safe to allocate.
  std::size_t length(std::size_t item_bytes);
  /// Reports the bytes as damaged unless `holds`.
  void require(bool holds, const char* fault) const;
  /// Checks that nothing is left over.
  void finish() const;

 private:
  std::string_view take(std::size_t size);

  std::string_view rest_;
  std::string what_;
  std::uint32_t version_ = 0;
};

}  // namespace tailshift
