#include "store/records.h"

#include <fmt/core.h>

#include "store/names.h"
#include "store/record_file.h"

namespace farcache::store {
namespace {

constexpr std::size_t kOutboxBatch = 64;

int record_zone_limit(const Context& context) {
  return context.fleet.zone_limit(1, context.options.coding.parity);
}

// As many of `locations` as count towards R+1: those in service, within the zone limit.
Locations counted_copies(const Context& context, const Locations& locations) {
  const int limit = record_zone_limit(context);
  Locations counted;
  for (const BackendId id : locations) {
    const Member* member = context.fleet.find(id);
    if (member != nullptr && !member->draining &&
        std::ssize(counted) <= context.options.coding.parity &&
        context.fleet.count_in_zone(counted, member->zone) < limit) {
      counted.push_back(id);
    }
  }
  return counted;
}

}  // namespace

bool fully_copied(const Context& context, const Locations& locations) {
  return std::ssize(counted_copies(context, locations)) > context.options.coding.parity;
}

Task<Scattered> copy_record(Context& context, catalog::Record record, Locations existing) {
  const std::size_t copies = context.options.coding.parity + 1;
  // The nearest backends take it, since the client waits and only maintenance reads it.
  ScatterRequest request{.locations = counted_copies(context, existing),
                         .zone_limit = record_zone_limit(context),
                         .least = 1 + required_spares(context.options.coding),
                         .seed = record.subject.leading_bits(),
                         .nearest = true,
                         .avoid = {existing.begin(), existing.end()}};
  request.files.resize(request.locations.size());
  request.files.resize(copies, File{record_name(context.deployment, record),
                                    frame_record(context.deployment, record)});
  request.locations.resize(copies, kNowhere);
  co_return co_await scatter(context, std::move(request));
}

Task<Result<>> publish(Context& context, catalog::Record record) {
  const Scattered copies = co_await copy_record(context, record, Locations());
  if (copies.stored() <= required_spares(context.options.coding)) {
    co_return fail(Code::kUnavailable,
                   fmt::format("the change was made, but too few backends have its record yet; {}",
                               copies.cause));
  }
  if (fully_copied(context, copies.locations)) {
    record.body = std::string();
    context.records_delivered.with([&](auto& records) { records.push_back(std::move(record)); });
  }
  co_return ok();
}

Task<Result<std::optional<catalog::Sequence>>> flush_outbox(Context& context, WallTime before) {
  std::optional<catalog::Record> oldest_tried;
  while (true) {
    FC_CO_TRY(co_await flush_notes(context));
    FC_CO_ASSIGN(const std::vector<catalog::Record> waiting, co_await context.ask([&] {
      return context.catalog->records().outbox(kOutboxBatch);
    }));
    if (waiting.empty()) co_return std::nullopt;
    const catalog::Record& oldest = waiting.front();
    if (oldest.sequence >= to_unix_us(before) || oldest == oldest_tried ||
        context.tasks.stopping()) {
      co_return oldest.sequence;
    }
    oldest_tried = oldest;
    std::vector<Task<Result<>>> deliveries;
    for (const catalog::Record& record : waiting) {
      if (record.sequence < to_unix_us(before)) deliveries.push_back(publish(context, record));
    }
    co_await all_of(std::move(deliveries));  // What fails stays in the outbox.
  }
}

Task<Result<>> flush_notes(Context& context) {
  const std::vector<catalog::Record> delivered = context.records_delivered.take();
  std::vector<catalog::Repair> repairs;
  for (const auto& [stripe, repair] : context.damage_seen.take()) repairs.push_back(repair);
  if (delivered.empty() && repairs.empty()) co_return ok();
  // Notes that are lost cost a second delivery, or leave the damage for the next read or scrub.
  co_return co_await context.ask([&]() -> Result<> {
    if (!delivered.empty()) FC_TRY(context.catalog->records().delivered(delivered));
    return repairs.empty() ? ok() : context.catalog->repairs().add(repairs);
  });
}

}  // namespace farcache::store
