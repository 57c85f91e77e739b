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

Result<Topology::Backend> read_backend(const Table& table, std::size_t name_column,
                                       std::size_t zone_column,
                                       std::span<const std::size_t> site_columns) {
  Topology::Backend backend;
  FC_ASSIGN(backend.name, table.name(name_column));
  FC_ASSIGN(backend.zone, table.name(zone_column));
  if (is_total_label(backend.name)) return table.input().line_error(kTotalRowCause);
  for (const std::size_t column : site_columns) {
    FC_ASSIGN(const double ms, table.amount(column, kMostLatencyMs));
    backend.latency_ms.push_back(static_cast<float>(ms));
  }
  return backend;
}

}  // namespace

Result<Topology> read_matrix_file(const std::string& path) {
  FC_ASSIGN(Table table, Table::open(path, matrix_header_score, "such as backend,site-a,site-b"));
  const std::size_t name_column = table.find(kBackendColumns).value_or(0);
  const std::size_t zone_column = table.find(kZoneColumns).value_or(name_column);
  Topology topology;
  std::vector<std::size_t> site_columns;
  for (std::size_t column = 0; column < table.columns().size(); ++column) {
    if (column == name_column || column == zone_column) continue;
    const std::string& site = table.columns()[column];
    if (site.empty() || !is_utf8(site)) {
      return table.input().line_error(fmt::format("column {} needs a name in UTF-8", column + 1));
    }
    site_columns.push_back(column);
    topology.sites.push_back(site);
  }
  if (site_columns.empty() || site_columns.size() > kMostSites) {
    return table.input().line_error(fmt::format("the header must name 1 to {} sites", kMostSites));
  }
  while (true) {
    FC_ASSIGN(const bool more, table.next_row());
    if (!more) break;
    FC_ASSIGN(auto backend, read_backend(table, name_column, zone_column, site_columns));
    if (std::ranges::count(topology.backends, backend.name, &Topology::Backend::name) > 0) {
      return table.cell_error(name_column, "is a duplicate");
    }
    if (topology.backends.size() == kMostBackends) {
      return table.input().line_error(fmt::format("there are over {} backends", kMostBackends));
    }
    topology.backends.push_back(std::move(backend));
  }
  if (topology.backends.empty()) return table.input().error("there are no rows under the header");
  return topology;
}

}  // namespace farcache::lab
