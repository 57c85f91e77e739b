#include "lab/input/matrix_file.h"

#include <algorithm>
#include <array>

#include <fmt/core.h>

#include "base/text.h"
#include "lab/input/table.h"

namespace farcache::lab {
namespace {

constexpr std::size_t kMostBackends = 1000;
constexpr std::size_t kMostSites = 100;
constexpr std::array<std::string_view, 5> kBackendColumns = {"backend", "name", "region", "from",
                                                             ""};
constexpr std::array<std::string_view, 1> kZoneColumns = {"zone"};

// The header is the widest row that has no number.
int matrix_header_score(const Cells& cells) {
  int score = 0;
  for (const std::string& cell : cells) {
    if (parse_amount(cell, DecimalMark::kComma) || parse_amount(cell, DecimalMark::kPoint))
      return 0;
    score += cell.empty() ? 0 : 1;
  }
  return cells.size() >= 2 ? score : 0;
}

// Any column is a site, unless it turns out to hold only remarks.
struct SiteColumn {
  std::size_t index = 0;
  bool has_number = false;
  std::optional<Error> first_error;
  std::vector<float> latency_ms;

  void read(const Table& table) {
    const Result<double> ms = table.amount(index, kMostLatencyMs);
    const std::string& cell = table.cell(index);
    has_number |= ms || to_lower(cell) == "nan" || cell.find_first_of("-0123456789") == 0;
    if (!ms && !first_error) first_error = ms.error();
    latency_ms.push_back(static_cast<float>(ms.value_or(0)));
  }
};

Result<> add_backend(const Table& table, std::size_t name_column, std::size_t zone_column,
                     Topology& topology) {
  FC_ASSIGN(std::string name, table.name(name_column));
  if (is_total_label(name)) return table.input().line_error(kTotalRowCause);
  FC_ASSIGN(std::string zone, table.name(zone_column));
  if (std::ranges::count(topology.backends, name, &Topology::Backend::name) > 0) {
    return table.cell_error(name_column, "is a duplicate");
  }
  if (topology.backends.size() == kMostBackends) {
    return table.input().line_error(fmt::format("there are over {} backends", kMostBackends));
  }
  topology.backends.push_back({std::move(name), std::move(zone)});
  return ok();
}

Result<> add_site(const Table& table, const SiteColumn& column, Topology& topology) {
  if (column.first_error) return fail(*column.first_error);
  const std::string& name = table.columns()[column.index];
  if (name.empty() || !is_utf8(name)) {
    return table.input().error(fmt::format("column {} needs a name in UTF-8", column.index + 1));
  }
  topology.sites.push_back(name);
  for (std::size_t row = 0; row < column.latency_ms.size(); ++row) {
    topology.backends[row].latency_ms.push_back(column.latency_ms[row]);
  }
  return ok();
}

}  // namespace

Result<Topology> read_matrix_file(const std::string& path) {
  FC_ASSIGN(Table table, Table::open(path, matrix_header_score, "such as backend,site-a,site-b"));
  const std::size_t name_column = table.find(kBackendColumns).value_or(0);
  const std::size_t zone_column = table.find(kZoneColumns).value_or(name_column);
  std::vector<SiteColumn> columns;
  for (std::size_t index = 0; index < table.columns().size(); ++index) {
    if (index != name_column && index != zone_column) columns.push_back({index});
  }
  if (columns.size() > kMostSites) {
    return table.input().line_error(fmt::format("there are over {} sites", kMostSites));
  }
  Topology topology;
  while (true) {
    FC_ASSIGN(const bool more, table.next_row());
    if (!more) break;
    FC_TRY(add_backend(table, name_column, zone_column, topology));
    for (SiteColumn& column : columns) column.read(table);
  }
  for (const SiteColumn& column : columns) {
    if (column.has_number) FC_TRY(add_site(table, column, topology));
  }
  if (topology.sites.empty()) return table.input().error("there are no latencies under the header");
  return topology;
}

}  // namespace farcache::lab
