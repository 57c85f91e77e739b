#pragma once

#include <functional>

#include "lab/input/input.h"
#include "lab/input/values.h"

namespace farcache::lab {

using Cells = std::vector<std::string>;

// As a separator it means any run of spaces and tabs.
inline constexpr char kWhitespace = ' ';

// Splits a row as RFC 4180 does, and trims each cell. False if a quote is still open at the end.
bool split_row(std::string_view row, char separator, Cells& cells);

struct TableLayout {
  std::size_t lines_above = 0;  // Lines up to the first row, the header among them.
  char separator = ',';
  Cells columns;  // In lower case.
};

// Of the first lines, under each usual separator, the earliest with the highest score above 0.
std::optional<TableLayout> find_header(const std::vector<std::string>& lines,
                                       const std::function<int(const Cells&)>& score);

// The rows under a header. Errors name the line, the column and the value.
class Table {
 public:
  static Result<Table> open(Input input, TableLayout layout);
  // `wanted` describes the header, for the error if there is none.
  static Result<Table> open(const std::string& path, const std::function<int(const Cells&)>& score,
                            std::string_view wanted);

  [[nodiscard]] const Cells& columns() const { return layout_.columns; }
  // The column with the first of these names that there is.
  [[nodiscard]] std::optional<std::size_t> find(std::span<const std::string_view> names) const;

  // False at the end. Passes over empty rows, and refuses one that does not match the header.
  Result<bool> next_row();

  [[nodiscard]] const std::string& cell(std::size_t column) const { return cells_[column]; }
  // Not empty, and UTF-8.
  [[nodiscard]] Result<std::string> name(std::size_t column) const;
  [[nodiscard]] Result<double> amount(std::size_t column, double most) const;
  // Learns the order of day and month from the first date that shows it, which may lie ahead.
  Result<double> time_s(std::size_t column);
  [[nodiscard]] Result<std::uint64_t> size_bytes(std::size_t column) const;

  [[nodiscard]] const Input& input() const { return input_; }
  [[nodiscard]] tl::unexpected<Error> cell_error(std::size_t column, std::string_view cause) const;

 private:
  Table(Input input, TableLayout layout) : input_(std::move(input)), layout_(std::move(layout)) {}

  Result<bool> next_cells();
  template <typename T>
  Result<T> located(std::size_t column, Result<T> value) const;

  Input input_;
  TableLayout layout_;
  DecimalMark mark_ = DecimalMark::kUnknown;
  DateOrder date_order_ = DateOrder::kUnknown;
  Cells cells_;
};

// Whether a spreadsheet would label its row of sums so.
bool is_total_label(std::string_view cell);
inline constexpr std::string_view kTotalRowCause = "this looks like a row of totals; remove it";

}  // namespace farcache::lab
