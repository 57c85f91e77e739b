// Traces that are tables: CSV with a header, and `time id size` with none.
#include <algorithm>
#include <array>

#include "base/text.h"
#include "lab/input/ranges.h"
#include "lab/input/trace_formats.h"

namespace farcache::lab {
namespace {

using namespace std::string_view_literals;

constexpr std::array kKeyColumns = {"key"sv,    "object"sv, "object_id"sv,
                                    "obj_id"sv, "url"sv,    "id"sv};
constexpr std::array kSizeColumns = {"size"sv,     "size_bytes"sv, "object_size"sv,
                                     "obj_size"sv, "bytes"sv,      "size (bytes)"sv};
constexpr std::array kTimeColumns = {"time"sv, "timestamp"sv, "time_s"sv,
                                     "ts"sv,   "datetime"sv,  "date"sv};
constexpr std::array kOperationColumns = {"operation"sv, "op"sv, "method"sv, "verb"sv};
constexpr std::array kOffsetColumns = {"offset"sv, "range_offset"sv, "range_start"sv};
constexpr std::array kLengthColumns = {"length"sv, "range_length"sv, "len"sv};
constexpr std::array kRangeColumns = {"range"sv};

// Spreadsheets count days from 1900.
constexpr double kSheetDayOf2000 = 36'526;
constexpr double kSheetDayOf2050 = 54'789;

// A HEAD has no operation, since it needs none of the object's bytes.
using NamedOperation = std::pair<std::string_view, std::optional<Operation>>;
constexpr std::array<NamedOperation, 12> kOperationNames = {{
    {"get", Operation::kRead},
    {"read", Operation::kRead},
    {"r", Operation::kRead},
    {"put", Operation::kWrite},
    {"write", Operation::kWrite},
    {"w", Operation::kWrite},
    {"set", Operation::kWrite},
    {"post", Operation::kWrite},
    {"copy", Operation::kReplace},
    {"delete", Operation::kDelete},
    {"del", Operation::kDelete},
    {"head", std::nullopt},
}};

int trace_header_score(const Cells& cells) {
  const auto has = [&](const auto& names) {
    return std::ranges::find_first_of(cells, names) != cells.end() ? 1 : 0;
  };
  return has(kKeyColumns) * (1 + has(kSizeColumns) + has(kTimeColumns));
}

class TableTrace final : public Trace {
 public:
  explicit TableTrace(Table table) : table_(std::move(table)) {}

  Result<bool> next(TraceRecord& record) override {
    while (true) {
      FC_ASSIGN(const bool more, table_.next_row());
      if (!more) return false;
      FC_ASSIGN(const std::optional<Operation> operation, row_operation());
      if (!operation) continue;
      FC_TRY(convert(*operation, record));
      return true;
    }
  }

  [[nodiscard]] std::optional<double> progress() const override {
    return table_.input().progress();
  }
  [[nodiscard]] bool only_reads() const override { return !operation_; }
  [[nodiscard]] std::vector<std::string> caveats() const override {
    std::vector<std::string> caveats;
    if (offset_ && !has_ranges()) {
      caveats.push_back("the column " + quote(table_.columns()[*offset_]) +
                        " is ignored, since a range also needs a column \"length\"");
    }
    if (time_ && times_may_be_days_) {
      caveats.push_back(
          "the column " + quote(table_.columns()[*time_]) +
          " is read as seconds; if it counts days, as a spreadsheet does, save it as dates");
    }
    return caveats;
  }

  [[nodiscard]] bool has_ranges() const { return range_ || (offset_ && length_); }
  [[nodiscard]] bool has_sizes() const { return size_.has_value(); }

 private:
  [[nodiscard]] bool is_unset(std::size_t column) const {
    return table_.cell(column).empty() || table_.cell(column) == "-";
  }

  // S3's spellings count too: GetObject and REST.GET.OBJECT.
  [[nodiscard]] Result<std::optional<Operation>> row_operation() const {
    if (!operation_) return Operation::kRead;
    const std::string text = to_lower(table_.cell(*operation_));
    std::string_view name = text;
    for (const std::string_view suffix : {"object", "."}) {
      if (name.ends_with(suffix)) name.remove_suffix(suffix.size());
    }
    name.remove_prefix(name.rfind('.') + 1);
    const auto* known = std::ranges::find(kOperationNames, name, &NamedOperation::first);
    if (known != kOperationNames.end()) return known->second;
    return table_.cell_error(*operation_, "is none of GET, PUT, DELETE, COPY and HEAD");
  }

  Result<> convert(Operation operation, TraceRecord& record) {
    const std::string& key = table_.cell(key_);
    if (key.empty()) return table_.cell_error(key_, "is empty");
    record = {.key = hash_key(key), .operation = operation};
    if (time_) {
      FC_ASSIGN(record.time_s, table_.time_s(*time_));
      times_may_be_days_ &= *record.time_s >= kSheetDayOf2000 && *record.time_s < kSheetDayOf2050;
    }
    if (size_ && operation != Operation::kRead && is_unset(*size_)) {
      if (operation == Operation::kWrite) record.operation = Operation::kReplace;
    } else if (size_) {
      FC_ASSIGN(record.size_bytes, table_.size_bytes(*size_));
      if (record.size_bytes == size_sum_ && is_total_label(key)) {
        return table_.input().line_error(kTotalRowCause);
      }
      size_sum_ += *record.size_bytes;
    }
    if (operation != Operation::kRead || !has_ranges()) return ok();
    FC_ASSIGN(record.range, offset_ && length_ ? offset_and_length() : http_range());
    if (record.range.offset > 0 && size_ && record.range.offset >= *record.size_bytes) {
      return table_.cell_error(*size_,
                               "ends before the range starts; give the whole object's size");
    }
    return ok();
  }

  [[nodiscard]] Result<TraceRange> offset_and_length() const {
    TraceRange range;
    if (is_unset(*offset_) && is_unset(*length_)) return range;
    FC_ASSIGN(range.offset, table_.size_bytes(*offset_));
    if (is_unset(*length_)) return range;
    FC_ASSIGN(range.length, table_.size_bytes(*length_));
    if (range.length > 0) return range;
    if (size_ && table_.size_bytes(*size_).value_or(1) == 0) return TraceRange();
    return table_.cell_error(*length_, "is no range; leave it empty to read to the end");
  }

  [[nodiscard]] Result<TraceRange> http_range() const {
    if (is_unset(*range_)) return TraceRange();
    std::string_view text = table_.cell(*range_);
    if (to_lower(text).starts_with("bytes=")) text.remove_prefix(text.find('=') + 1);
    if (const std::optional<TraceRange> range = parse_range(text)) return *range;
    return table_.cell_error(*range_, "is not one range such as bytes=0-99");
  }

  Table table_;
  std::size_t key_ = *table_.find(kKeyColumns);
  std::optional<std::size_t> size_ = table_.find(kSizeColumns);
  std::optional<std::size_t> time_ = table_.find(kTimeColumns);
  std::optional<std::size_t> operation_ = table_.find(kOperationColumns);
  std::optional<std::size_t> offset_ = table_.find(kOffsetColumns);
  std::optional<std::size_t> length_ = table_.find(kLengthColumns);
  std::optional<std::size_t> range_ = table_.find(kRangeColumns);
  std::uint64_t size_sum_ = 0;
  bool times_may_be_days_ = true;
};

}  // namespace

std::optional<TableLayout> find_trace_header(const std::vector<std::string>& lines) {
  std::optional<TableLayout> layout = find_header(lines, trace_header_score);
  if (!layout) return layout;
  // In a list of keys, a later line may happen to read "id", or have that among its words. A title
  // has words of its own, or a gap below it.
  const bool weak = trace_header_score(layout->columns) == 1;
  if (weak && layout->separator == kWhitespace) return std::nullopt;
  if (!weak || layout->lines_above == 1) return layout;
  const std::string_view above = trim(lines[layout->lines_above - 2]);
  const bool titled = above.empty() || above.find_first_of(" :=,;`") != std::string_view::npos;
  return titled || layout->columns.size() > 1 || layout->columns[0] == "key" ? layout
                                                                             : std::nullopt;
}

Result<std::unique_ptr<Trace>> read_table_trace(Input input, TableLayout layout) {
  FC_ASSIGN(Table table, Table::open(std::move(input), std::move(layout)));
  auto trace = std::make_unique<TableTrace>(std::move(table));
  if (trace->has_ranges() && !trace->has_sizes()) return with_inferred_sizes(std::move(trace));
  return trace;
}

bool looks_like_text_trace(std::string_view line) {
  Cells cells;
  return split_row(line, kWhitespace, cells) && cells.size() >= 3 &&
         parse_time(cells[0], DecimalMark::kPoint) && parse_object_size(cells[2]);
}

TableLayout text_trace_layout(const std::vector<std::string>& lines) {
  TableLayout layout{.separator = kWhitespace, .columns = {"time", "id", "size"}};
  const auto first = std::ranges::find_if(lines, [](const std::string& line) {
    return !trim(line).empty() && !line.starts_with('#') && !line.starts_with("```");
  });
  layout.lines_above = first - lines.begin();
  if (Cells cells; first != lines.end() && split_row(*first, kWhitespace, cells)) {
    layout.columns.resize(std::max(layout.columns.size(), cells.size()));
  }
  return layout;
}

}  // namespace farcache::lab
