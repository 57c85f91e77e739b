#include "lab/input/table.h"

#include <algorithm>

#include <fmt/core.h>

#include "base/text.h"

namespace farcache::lab {
namespace {

constexpr std::size_t kHeaderSearchLines = 50;

// Takes a quoted cell from the front of `row`, up to its closing quote.
bool take_quoted(std::string_view& row, std::string& cell) {
  while (row.starts_with('"')) {
    const std::size_t close = row.find('"', 1);
    if (close == std::string_view::npos) return false;
    cell += row.substr(1, close - 1);
    row.remove_prefix(close + 1);
    if (row.starts_with('"')) cell += '"';
  }
  return true;
}

bool is_blank(const Cells& cells, std::size_t from) {
  return std::all_of(cells.begin() + from, cells.end(), std::mem_fn(&std::string::empty));
}

// Semicolons are how spreadsheets save where the comma is the decimal mark.
DecimalMark detect_mark(std::span<const std::string> rows, char separator) {
  bool points = false;
  bool commas = false;
  Cells cells;
  for (const std::string& row : rows) {
    split_row(row, separator, cells);
    for (const std::string& cell : cells) {
      const DecimalMark mark = decimal_mark_of(cell);
      points |= mark == DecimalMark::kPoint;
      commas |= mark == DecimalMark::kComma ||
                (separator == ';' && cell.find(',') != std::string::npos &&
                 mark == DecimalMark::kUnknown && parse_amount(cell, DecimalMark::kComma));
    }
  }
  if (points == commas) return DecimalMark::kUnknown;
  return points ? DecimalMark::kPoint : DecimalMark::kComma;
}

DateOrder detect_date_order(std::span<const std::string> rows, char separator, std::size_t column) {
  Cells cells;
  for (const std::string& row : rows) {
    if (!split_row(row, separator, cells) || column >= cells.size()) continue;
    const DateOrder order = date_order_of(cells[column]);
    if (order != DateOrder::kUnknown) return order;
  }
  return DateOrder::kUnknown;
}

std::optional<TableLayout> best_header(const std::vector<std::string>& lines,
                                       const std::function<int(const Cells&)>& score,
                                       std::string_view separators) {
  std::optional<TableLayout> best;
  int best_score = 0;
  Cells cells;
  for (std::size_t line = 0; line < std::min(lines.size(), kHeaderSearchLines); ++line) {
    const std::string text = to_lower(lines[line]).substr(lines[line].starts_with('#') ? 1 : 0);
    for (const char separator : separators) {
      if (!split_row(text, separator, cells)) continue;
      while (!cells.empty() && cells.back().empty()) cells.pop_back();
      if (score(cells) <= best_score) continue;
      best_score = score(cells);
      best = TableLayout{line + 1, separator, cells};
    }
  }
  return best;
}

}  // namespace

bool split_row(std::string_view row, char separator, Cells& cells) {
  const bool spaced = separator == kWhitespace;
  if (spaced) row = trim(row);
  const auto separates = [&](char c) { return c == separator || (spaced && c == '\t'); };
  std::size_t count = 0;
  for (bool more = true; more;) {
    if (count == cells.size()) cells.emplace_back();
    std::string& cell = cells[count++];
    cell.clear();
    while (!row.empty() && (row[0] == ' ' || (row[0] == '\t' && separator != '\t'))) {
      row.remove_prefix(1);
    }
    const bool quoted = row.starts_with('"');
    if (quoted && !take_quoted(row, cell)) return false;
    const auto length =
        static_cast<std::size_t>(std::ranges::find_if(row, separates) - row.begin());
    cell += trim(row.substr(0, length));
    if (quoted) cell = std::string(trim(cell));
    more = length < row.size();
    row.remove_prefix(more ? length + 1 : length);
  }
  cells.resize(count);
  return true;
}

std::optional<TableLayout> find_header(const std::vector<std::string>& lines,
                                       const std::function<int(const Cells&)>& score) {
  // Spaces are a last resort, since titles and column names have them too.
  const auto layout = best_header(lines, score, ",;\t|");
  return layout ? layout : best_header(lines, score, {&kWhitespace, 1});
}

Result<Table> Table::open(Input input, TableLayout layout) {
  FC_ASSIGN(const std::vector<std::string> lines, input.peek_lines());
  Table table(std::move(input), std::move(layout));
  const TableLayout& shape = table.layout_;
  table.mark_ = detect_mark(std::span(lines).subspan(shape.lines_above), shape.separator);
  std::string_view skipped;
  for (std::size_t line = 0; line < shape.lines_above; ++line) {
    FC_TRY(table.input_.next_line(skipped));
  }
  Cells sorted = shape.columns;
  std::erase(sorted, "");
  std::ranges::sort(sorted);
  if (const auto twice = std::ranges::adjacent_find(sorted); twice != sorted.end()) {
    return table.input_.line_error(fmt::format("two columns are named {}", quote(*twice)));
  }
  return table;
}

Result<Table> Table::open(const std::string& path, const std::function<int(const Cells&)>& score,
                          std::string_view wanted) {
  FC_ASSIGN(Input input, Input::open(path));
  FC_TRY(input.expect_text());
  FC_ASSIGN(const std::vector<std::string> lines, input.peek_lines());
  std::optional<TableLayout> layout = find_header(lines, score);
  if (!layout) {
    return input.error(
        fmt::format("found no header {} in lines 1 to {}", wanted, kHeaderSearchLines));
  }
  return open(std::move(input), std::move(*layout));
}

std::optional<std::size_t> Table::find(std::span<const std::string_view> names) const {
  for (const std::string_view name : names) {
    const auto column = std::ranges::find(columns(), name);
    if (column != columns().end()) return column - columns().begin();
  }
  return std::nullopt;
}

Result<bool> Table::next_cells() {
  std::string_view line;
  FC_ASSIGN(bool more, input_.next_line(line));
  if (!more || split_row(line, layout_.separator, cells_)) return more;
  // A quoted cell goes on over several lines.
  constexpr int kMostLines = 100;
  const auto unclosed = input_.line_error("a quote is never closed");
  std::string row(line);
  for (int lines = 1; lines < kMostLines && row.size() <= Input::kLongestLine; ++lines) {
    FC_ASSIGN(more, input_.next_line(line));
    if (!more) break;
    if (split_row(row.append("\n").append(line), layout_.separator, cells_)) return true;
  }
  return unclosed;
}

Result<bool> Table::next_row() {
  do {
    FC_ASSIGN(const bool more, next_cells());
    if (!more) return false;
  } while (is_blank(cells_, 0) || (cells_.size() == 1 && cells_[0] == "```"));
  const std::size_t width = columns().size();
  if (cells_.size() < width || !is_blank(cells_, width)) {
    return input_.line_error(fmt::format("the row is too {}: it has {} of {} fields",
                                         cells_.size() < width ? "short" : "long", cells_.size(),
                                         width));
  }
  return true;
}

template <typename T>
Result<T> Table::located(std::size_t column, Result<T> value) const {
  if (!value) return cell_error(column, value.error().message);
  return value;
}

Result<std::string> Table::name(std::size_t column) const {
  if (cell(column).empty()) return cell_error(column, "is empty");
  if (!is_utf8(cell(column))) return cell_error(column, "is not UTF-8; save the file as UTF-8");
  return cell(column);
}

Result<double> Table::amount(std::size_t column, double most) const {
  FC_ASSIGN(const double value, located(column, parse_amount(cell(column), mark_)));
  if (value > most) return cell_error(column, fmt::format("is over the limit of {:g}", most));
  return value;
}

Result<double> Table::time_s(std::size_t column) {
  if (date_order_ == DateOrder::kUnknown) date_order_ = date_order_of(cell(column));
  Result<double> seconds = parse_time(cell(column), mark_, date_order_);
  if (!seconds && date_order_ == DateOrder::kUnknown) {
    FC_ASSIGN(const std::vector<std::string> rows, input_.peek_lines());
    date_order_ = detect_date_order(rows, layout_.separator, column);
    seconds = parse_time(cell(column), mark_, date_order_);
  }
  return located(column, std::move(seconds));
}

Result<std::uint64_t> Table::size_bytes(std::size_t column) const {
  return located(column, parse_object_size(cell(column)));
}

tl::unexpected<Error> Table::cell_error(std::size_t column, std::string_view cause) const {
  return input_.line_error(
      fmt::format("{} in column {} {}", quote(cell(column)), quote(columns()[column]), cause));
}

bool is_total_label(std::string_view cell) {
  constexpr std::size_t kLongestLabel = 11;
  if (cell.size() > kLongestLabel) return false;
  const std::string label = to_lower(cell);
  return label == "total" || label == "totals" || label == "sum" || label == "grand total";
}

}  // namespace farcache::lab
