// Traces that are tables: CSV with a header, and `time id size` with none.
#include <algorithm>
#include <array>

#include "base/text.h"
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

int trace_header_score(const Cells& cells) {
  const auto has = [&](const auto& names) {
    return std::ranges::find_first_of(cells, names) != cells.end() ? 1 : 0;
  };
  return has(kKeyColumns) * (1 + has(kSizeColumns) + has(kTimeColumns));
}

class TableTrace final : public Trace {
 public:
  explicit TableTrace(Table table)
      : table_(std::move(table)),
        key_(*table_.find(kKeyColumns)),
        size_(table_.find(kSizeColumns)),
        time_(table_.find(kTimeColumns)) {}

  Result<bool> next(TraceRecord& record) override {
    FC_ASSIGN(const bool more, table_.next_row());
    if (!more) return false;
    const std::string& key = table_.cell(key_);
    if (key.empty()) return table_.cell_error(key_, "is empty");
    record = {.key = hash_key(key)};
    if (time_) {
      FC_ASSIGN(record.time_s, table_.time_s(*time_));
    }
    if (size_) {
      FC_ASSIGN(record.size_bytes, table_.size_bytes(*size_));
      if (record.size_bytes == size_sum_ && is_total_label(key)) {
        return table_.input().line_error(kTotalRowCause);
      }
      size_sum_ += *record.size_bytes;
    }
    return true;
  }

  [[nodiscard]] std::optional<double> progress() const override {
    return table_.input().progress();
  }

 private:
  Table table_;
  std::size_t key_;
  std::optional<std::size_t> size_;
  std::optional<std::size_t> time_;
  std::uint64_t size_sum_ = 0;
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
  return std::make_unique<TableTrace>(std::move(table));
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
