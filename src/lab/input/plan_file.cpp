#include "lab/input/plan_file.h"

#include <algorithm>
#include <cmath>

#include <boost/unordered/unordered_flat_map.hpp>
#include <fmt/core.h>

#include "base/text.h"
#include "lab/input/table.h"

namespace farcache::lab {
namespace {

constexpr double kMostRate = 1e18;

// The N of a column named lN.
std::optional<int> chunk_number(std::string_view column) {
  return column.starts_with('l') ? parse_integer<int>(column.substr(1)) : std::nullopt;
}

int plan_header_score(const Cells& cells) {
  return static_cast<int>(std::ranges::count_if(cells, [](const std::string& cell) {
    return cell == "key" || cell == "rate" || chunk_number(cell);
  }));
}

struct PlanColumns {
  std::size_t key;
  std::size_t rate;
  std::vector<std::size_t> latencies;
};

Result<PlanColumns> find_plan_columns(const Table& table) {
  const auto column = [&](std::string_view name) -> Result<std::size_t> {
    if (const auto index = table.find({&name, 1})) return *index;
    return table.input().line_error(fmt::format("the header has no column \"{}\"", name));
  };
  PlanColumns columns{};
  FC_ASSIGN(columns.key, column("key"));
  FC_ASSIGN(columns.rate, column("rate"));
  const auto chunks = std::ranges::count_if(
      table.columns(), [](const std::string& name) { return chunk_number(name).has_value(); });
  if (chunks > policy::kMaxDataChunks) {
    return table.input().line_error(fmt::format("there are {} latency columns; the most is {}",
                                                chunks, policy::kMaxDataChunks));
  }
  for (int chunk = 1; chunk <= chunks || chunk == 1; ++chunk) {
    FC_ASSIGN(columns.latencies.emplace_back(), column(fmt::format("l{}", chunk)));
  }
  return columns;
}

}  // namespace

Result<PlanFile> read_plan_file(const std::string& path) {
  FC_ASSIGN(Table table, Table::open(path, plan_header_score, "such as key,rate,l1,l2"));
  FC_ASSIGN(const PlanColumns columns, find_plan_columns(table));
  std::vector<double> chunk_ms(columns.latencies.size());
  PlanFile file{.values = policy::Valuations(static_cast<int>(chunk_ms.size()))};
  boost::unordered_flat_map<std::string, std::uint64_t> lines;
  double rate_sum = 0;
  while (true) {
    FC_ASSIGN(const bool more, table.next_row());
    if (!more) break;
    FC_ASSIGN(std::string key, table.name(columns.key));
    FC_ASSIGN(const double rate, table.amount(columns.rate, kMostRate));
    for (std::size_t chunk = 0; chunk < chunk_ms.size(); ++chunk) {
      FC_ASSIGN(chunk_ms[chunk], table.amount(columns.latencies[chunk], kMostLatencyMs));
    }
    if (is_total_label(key) && std::abs(rate - rate_sum) < rate_sum / 100) {
      return table.input().line_error(kTotalRowCause);
    }
    if (const auto [first, added] = lines.emplace(key, table.input().line_number()); !added) {
      return table.cell_error(columns.key, fmt::format("is a duplicate of line {}", first->second));
    }
    rate_sum += rate;
    file.keys.push_back(std::move(key));
    file.values.add_chunks(rate, chunk_ms);
  }
  if (file.keys.empty()) return table.input().error("there are no rows under the header");
  return file;
}

}  // namespace farcache::lab
