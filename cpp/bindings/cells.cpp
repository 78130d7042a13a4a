// The file reader's three loops over every cell. A column is its cells' bytes, joined by NUL.
// Every decision about what a cell means is taken in python/tailshift/_credit/files.

#include <algorithm>
#include <array>
#include <charconv>
#include <cstdint>
#include <limits>
#include <optional>
#include <stdexcept>
#include <string>
#include <string_view>
#include <tuple>

#include "bindings.hpp"

namespace {

/// Visits each cell with its FNV-1a hash, which the search for the cell's end gives almost free.
template <class Visit>
void for_each_cell(std::string_view column, const Visit& visit) {
  for (std::size_t start = 0, end = 0; start <= column.size(); start = ++end) {
    std::uint64_t hash = 0xcbf29ce484222325;
    for (; end < column.size() && column[end] != '\0'; ++end) {
      hash = (hash ^ static_cast<unsigned char>(column[end])) * 0x100000001b3;
    }
    visit(std::string_view(column.data() + start, end - start), hash ^ (hash >> 32));
  }
}

/// Appends the cell at `at`, and moves to the character after it. False if its quotes are
/// irregular.
bool take_cell(std::string_view text, std::size_t& at, char delimiter, std::string& column) {
  while (text[at] == ' ') ++at;
  if (text[at] != '"') {
    const std::size_t start = at;
    while (text[at] != delimiter && text[at] != '\n') ++at;
    column.append(text.data() + start, at - start);
    return true;
  }
  for (++at; text[at] != '\n'; ++at) {
    if (text[at] == '"' && text[++at] != '"') return text[at] == delimiter || text[at] == '\n';
    column.push_back(text[at]);
  }
  return false;
}

/// The columns of whole lines, as Python's csv module splits them. Nothing unless every line is one
/// row of the same width, with a letter or digit and at most `longest` bytes: the rest is left to
/// that module.
std::optional<std::vector<py::bytes>> split_lines(std::string_view text, char delimiter,
                                                  std::size_t longest) {
  // The loops stop at a line's end, so there must be one.
  if (text.empty() || text.back() != '\n') return std::nullopt;
  const auto is_alphanumeric = [](char c) {
    return (c >= '0' && c <= '9') || (c >= 'A' && c <= 'Z') || (c >= 'a' && c <= 'z');
  };
  std::vector<std::string> columns;
  for (std::size_t at = 0; at < text.size();) {
    const std::size_t start = at;
    std::size_t width = 0;
    for (bool more = true; more; more = text[at++] != '\n') {
      if (start == 0) columns.emplace_back();
      if (width == columns.size() || at - start > longest) return std::nullopt;
      std::string& column = columns[width++];
      if (start > 0) column.push_back('\0');
      if (!take_cell(text, at, delimiter, column)) return std::nullopt;
    }
    const std::string_view line = text.substr(start, at - start);
    if (width != columns.size() || line.size() > longest ||
        std::none_of(line.begin(), line.end(), is_alphanumeric)) {
      return std::nullopt;
    }
  }
  return std::vector<py::bytes>(columns.begin(), columns.end());
}

/// The distinct cells in order of first appearance, as a column, and each cell's index among them.
py::tuple distinct_cells(std::string_view column) {
  Array<std::uint32_t> codes(std::count(column.begin(), column.end(), '\0') + 1);
  std::uint32_t* code = codes.mutable_data();
  std::size_t size = 4;
  while (size < 2 * static_cast<std::size_t>(codes.size())) size *= 2;
  // Open addressing, since std::unordered_map allocates for each of a million ids. 0 is empty.
  std::vector<std::uint32_t> slots(size);
  std::vector<std::size_t> starts{0};
  std::string found;
  const auto label = [&](std::size_t slot) {
    const std::size_t start = starts[slots[slot] - 1];
    return std::string_view(found).substr(start, starts[slots[slot]] - 1 - start);
  };
  for_each_cell(column, [&](std::string_view cell, std::uint64_t hash) {
    std::size_t slot = hash & (size - 1);
    while (slots[slot] != 0 && label(slot) != cell) slot = (slot + 1) & (size - 1);
    if (slots[slot] == 0) {
      slots[slot] = static_cast<std::uint32_t>(starts.size());
      starts.push_back(found.append(cell).append(1, '\0').size());
    }
    *code++ = slots[slot] - 1;
  });
  return py::make_tuple(py::bytes(found.data(), found.size() - 1), codes);
}

double nearest_double(std::string_view text) {
#ifdef __cpp_lib_to_chars
  double fast = 0;
  if (std::from_chars(text.data(), text.data() + text.size(), fast).ec == std::errc{}) return fast;
#endif
  const double value = PyOS_string_to_double(std::string(text).c_str(), nullptr, nullptr);
  if (PyErr_Occurred() != nullptr) throw py::error_already_set();
  return value;
}

/// Where a cell's digits start and end, its decimal mark, and the power of ten of its unit.
using Recipe = std::tuple<std::size_t, std::size_t, char, int>;

/// The size of each cell's number, by the recipe that its code names, or NaN without digits. The
/// unit goes into the exponent, so that 0.07% is rounded once and has the same bits as 0.0007.
Array<double> cell_numbers(std::string_view column, const Array<std::uint32_t>& codes,
                           const std::vector<Recipe>& recipes) {
  Array<double> numbers(codes.size());
  double* number = numbers.mutable_data();
  const std::uint32_t* code = codes.data();
  if (std::count(column.begin(), column.end(), '\0') + 1 != codes.size()) {
    throw std::logic_error("each cell needs one code");
  }
  constexpr std::size_t most_digits = 400;
  std::array<char, most_digits + 16> plain{};  // with room for the exponent
  for_each_cell(column, [&](std::string_view cell, std::uint64_t /*hash*/) {
    auto [at, end, mark, power] = recipes.at(*code++);
    if (end > cell.size() || end - at > most_digits) throw std::logic_error("bad recipe");
    char* last = plain.data();
    for (; at < end && cell[at] != 'e' && cell[at] != 'E'; ++at) {
      if (cell[at] == mark) *last++ = '.';
      if (cell[at] >= '0' && cell[at] <= '9') *last++ = cell[at];
    }
    if (at < end) power += std::stoi(std::string(cell.substr(at + 1, end - at - 1)));
    if (power != 0) {
      *last++ = 'e';
      last = std::to_chars(last, plain.data() + plain.size(), power).ptr;
    }
    const std::string_view text(plain.data(), static_cast<std::size_t>(last - plain.data()));
    *number++ = end == 0 ? std::numeric_limits<double>::quiet_NaN() : nearest_double(text);
  });
  return numbers;
}

}  // namespace

void bind_cells(py::module_& module) {
  module.def("split_lines", &split_lines);
  module.def("distinct_cells", &distinct_cells);
  module.def("cell_numbers", &cell_numbers);
}
