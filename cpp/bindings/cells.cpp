// The file reader's loops over every cell. A column is its cells' bytes, joined by NUL.
// Every decision about what a cell means is taken in python/tailshift/_credit/files.

#include <algorithm>
#include <array>
#include <charconv>
#include <cstdint>
#include <functional>
#include <limits>
#include <optional>
#include <stdexcept>
#include <string>
#include <string_view>
#include <tuple>

#include "bindings.hpp"

namespace {

bool is_digit(char c) { return static_cast<unsigned char>(c - '0') < 10; }

std::size_t count_cells(std::string_view column) {
  return static_cast<std::size_t>(std::count(column.begin(), column.end(), '\0')) + 1;
}

template <class Visit>
void for_each_cell(std::string_view column, const Visit& visit) {
  for (std::size_t start = 0; start <= column.size();) {
    const std::size_t end = std::min(column.find('\0', start), column.size());
    visit(column.substr(start, end - start));
    start = end + 1;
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
    if (text[at] == '"') {
      ++at;  // a quote is doubled, or else it ends the cell
      if (text[at] != '"') return text[at] == delimiter || text[at] == '\n';
    }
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
    return is_digit(c) || (c >= 'A' && c <= 'Z') || (c >= 'a' && c <= 'z');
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

/// Numbers texts in order of first appearance. It uses open addressing, since std::unordered_map
/// would allocate for each of a million ids.
class Numbering {
 public:
  Numbering(std::size_t most_texts, std::size_t most_bytes) : most_texts_(most_texts) {
    starts_.reserve(most_texts + 1);
    texts_.reserve(most_bytes + 1);
  }

  std::uint32_t code(std::string_view text) {
    if (last_ != 0 && text_of(last_) == text) return last_ - 1;  // shapes come in runs
    std::uint32_t& slot = find(text);
    last_ = slot;
    if (slot != 0) return slot - 1;
    const auto count = slot = static_cast<std::uint32_t>(starts_.size());
    starts_.push_back(texts_.append(text).append(1, '\0').size());
    if (2 * starts_.size() > slots_.size()) grow();
    return count - 1;
  }

  [[nodiscard]] py::bytes column() const { return {texts_.data(), texts_.size() - 1}; }

 private:
  [[nodiscard]] std::string_view text_of(std::uint32_t slot) const {
    return {texts_.data() + starts_[slot - 1], starts_[slot] - 1 - starts_[slot - 1]};
  }

  std::uint32_t& find(std::string_view text) {
    for (std::size_t at = std::hash<std::string_view>{}(text);; ++at) {
      std::uint32_t& slot = slots_[at & (slots_.size() - 1)];
      if (slot == 0 || text_of(slot) == text) return slot;
    }
  }

  /// Columns have few distinct cells or very many, so one step is enough.
  void grow() {
    std::size_t size = slots_.size();
    while (size < 2 * most_texts_ + 2) size *= 2;
    slots_.assign(size, 0);
    for (std::uint32_t slot = 1; slot < starts_.size(); ++slot) find(text_of(slot)) = slot;
  }

  std::size_t most_texts_;
  std::uint32_t last_ = 0;
  std::vector<std::uint32_t> slots_ = std::vector<std::uint32_t>(1 << 14);  // a code + 1, or 0
  std::vector<std::size_t> starts_{0};
  std::string texts_;
};

/// Every digit becomes 9, but for a 0 that leads a short run before a mark: 0,250 cannot be 250.
void write_shapes(std::string_view cells, std::string& shapes) {
  // With margins the loop has no branch, and the compiler makes vector code of it.
  const std::string padded = '\0' + std::string(cells) + std::string(3, '\0');
  shapes.resize(cells.size());
  const char* cell = padded.data() + 1;
  char* shape = shapes.data();
  const auto digit = [](char c) { return static_cast<unsigned char>(is_digit(c)); };
  const auto mark = [](char c) { return static_cast<unsigned char>((c | 2) == '.'); };  // or ','
  for (const char* const end = cell + cells.size(); cell != end; ++cell, ++shape) {
    const int before_mark =
        mark(cell[1]) | (digit(cell[1]) & (mark(cell[2]) | (digit(cell[2]) & mark(cell[3]))));
    const int stays = static_cast<int>(*cell == '0') & ~(digit(cell[-1]) | mark(cell[-1]));
    *shape = (digit(*cell) & ~(stays & before_mark)) != 0 ? '9' : *cell;
  }
}

/// The distinct cells, or their distinct shapes, as a column, and each cell's index among them.
py::tuple distinct_cells(std::string_view column, bool as_shapes) {
  const std::size_t count = count_cells(column);
  Array<std::uint32_t> codes(static_cast<py::ssize_t>(count));
  std::uint32_t* code = codes.mutable_data();
  Numbering numbering(count, column.size());
  std::string shapes;
  for (std::size_t start = 0; start <= column.size();) {  // in pieces that stay in the cache
    const std::size_t end = std::min(column.find('\0', start + 16384), column.size());
    const std::string_view piece = column.substr(start, end - start);
    if (as_shapes) write_shapes(piece, shapes);
    for_each_cell(as_shapes ? shapes : piece,
                  [&](std::string_view cell) { *code++ = numbering.code(cell); });
    start = end + 1;
  }
  return py::make_tuple(numbering.column(), codes);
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
  if (count_cells(column) != static_cast<std::size_t>(codes.size())) {
    throw std::logic_error("each cell needs one code");
  }
  constexpr std::size_t most_digits = 400;
  std::array<char, most_digits + 16> plain{};  // with room for the exponent
  for_each_cell(column, [&](std::string_view cell) {
    auto [at, end, mark, power] = recipes.at(*code++);
    if (end > cell.size() || end - at > most_digits) throw std::logic_error("bad recipe");
    char* last = plain.data();
    for (; at < end && cell[at] != 'e' && cell[at] != 'E'; ++at) {
      if (cell[at] == mark) *last++ = '.';
      if (is_digit(cell[at])) *last++ = cell[at];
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
