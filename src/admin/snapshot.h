#pragma once

#include <map>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "admin/history.h"
#include "admin/request_stats.h"
#include "api/access/exposure.h"
#include "catalog/catalog.h"
#include "cost/forecast.h"
#include "store/status.h"

namespace farcache::admin {

// What the configuration says of this frontend.
struct Profile {
  std::string site;
  int data_chunks = 0;
  int parity_chunks = 0;
  int write_quorum = 0;
  std::set<std::string> expendable_zones;           // New writes survive the loss of each.
  std::map<std::string, double> egress_usd_per_gb;  // By backend.
  std::string note;                                 // Shown above the figures.
  cost::Setup costs;
  bool public_access = false;
};

// All that the admin port tells, at one moment.
struct Snapshot {
  Profile profile;
  WallTime started;
  WallTime now;
  store::StoreStatus store;
  std::optional<catalog::Repairs::Totals> degraded;  // Nothing while the catalog gives no answer.
  std::optional<store::Census> census;               // Nothing until the first has ended.
  std::vector<OperationTotals> operations;
  ReadInterval recent;  // The last five minutes.
  std::uint64_t lost_access_log_lines = 0;
  // Nothing if public access is off, or while the catalog gives no answer.
  std::optional<std::vector<api::Exposure>> exposures;

  // What the bytes read from a backend have cost, if it has a price.
  [[nodiscard]] std::optional<double> egress_usd(const store::BackendStatus& backend) const {
    const auto price = profile.egress_usd_per_gb.find(backend.name);
    if (price == profile.egress_usd_per_gb.end()) return std::nullopt;
    return static_cast<double>(backend.bytes_read) / 1e9 * price->second;
  }
};

cost::Activity activity_in(const Snapshot& snapshot);
// Nothing without a census, or if no backend has a price.
std::optional<cost::Bill> projected_bill(const Snapshot& snapshot);

std::string prometheus_text(const Snapshot& snapshot);
std::string status_json(const Snapshot& snapshot, const std::vector<store::HotObject>& hottest);
std::string history_json(const std::vector<History>& histories);

}  // namespace farcache::admin
