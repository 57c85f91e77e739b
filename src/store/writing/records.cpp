#include "store/writing/records.h"

#include <fmt/core.h>

#include "store/format/names.h"
#include "store/format/record_file.h"

namespace farcache::store {
namespace {

constexpr std::size_t kOutboxBatch = 64;

int record_zone_limit(const Cluster& cluster) {
  return cluster.fleet.zone_limit(1, cluster.coding.parity);
}

// As many of `locations` as count towards R+1: those in service, within the zone limit.
Locations counted_copies(const Cluster& cluster, const Locations& locations) {
  const int limit = record_zone_limit(cluster);
  Locations counted;
  for (const BackendId id : locations) {
    const Member* member = cluster.fleet.find(id);
    if (member != nullptr && !member->draining && std::ssize(counted) <= cluster.coding.parity &&
        cluster.fleet.count_in_zone(counted, member->zone) < limit) {
      counted.push_back(id);
    }
  }
  return counted;
}

}  // namespace

bool fully_copied(const Cluster& cluster, const Locations& locations) {
  return std::ssize(counted_copies(cluster, locations)) > cluster.coding.parity;
}

Task<Scattered> copy_record(Cluster& cluster, catalog::Record record, Locations existing) {
  const std::size_t copies = cluster.coding.parity + 1;
  // The nearest backends take it, since the client waits and only maintenance reads it.
  ScatterRequest request{.locations = counted_copies(cluster, existing),
                         .zone_limit = record_zone_limit(cluster),
                         .least = 1 + required_spares(cluster.coding),
                         .seed = record.subject.leading_bits(),
                         .nearest = true,
                         .avoid = {existing.begin(), existing.end()}};
  request.files.resize(request.locations.size());
  request.files.resize(copies, File{record_name(cluster.deployment, record),
                                    frame_record(cluster.deployment, record)});
  request.locations.resize(copies, kNowhere);
  co_return co_await scatter(cluster, std::move(request));
}

Task<Result<>> publish(Writing& writing, catalog::Record record) {
  Cluster& cluster = writing.cluster;
  const Scattered copies = co_await copy_record(cluster, record, Locations());
  if (copies.stored() <= required_spares(cluster.coding)) {
    co_return fail(Code::kUnavailable,
                   fmt::format("the change was made, but too few backends have its record yet; {}",
                               copies.cause));
  }
  if (fully_copied(cluster, copies.locations)) {
    record.body = std::string();
    writing.records_delivered.with([&](auto& records) { records.push_back(std::move(record)); });
  }
  co_return ok();
}

Task<Result<std::optional<catalog::Sequence>>> flush_outbox(Writing& writing, WallTime before) {
  Cluster& cluster = writing.cluster;
  std::optional<catalog::Record> oldest_tried;
  while (true) {
    FC_CO_TRY(co_await report_delivered(writing));
    FC_CO_ASSIGN(const std::vector<catalog::Record> waiting, co_await cluster.ask([&] {
      return cluster.catalog->records().outbox(kOutboxBatch);
    }));
    if (waiting.empty()) co_return std::nullopt;
    const catalog::Record& oldest = waiting.front();
    if (oldest.sequence >= to_unix_us(before) || oldest == oldest_tried ||
        cluster.tasks.stopping()) {
      co_return oldest.sequence;
    }
    oldest_tried = oldest;
    std::vector<Task<Result<>>> deliveries;
    for (const catalog::Record& record : waiting) {
      if (record.sequence < to_unix_us(before)) deliveries.push_back(publish(writing, record));
    }
    co_await all_of(std::move(deliveries));  // What fails stays in the outbox.
  }
}

Task<Result<>> report_delivered(Writing& writing) {
  Cluster& cluster = writing.cluster;
  const std::vector<catalog::Record> delivered = writing.records_delivered.take();
  if (delivered.empty()) co_return ok();
  // If this fails, they are delivered again.
  co_return co_await cluster.ask([&] { return cluster.catalog->records().delivered(delivered); });
}

}  // namespace farcache::store
