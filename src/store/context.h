#pragma once

#include <atomic>
#include <map>

#include "base/guarded.h"
#include "base/task_group.h"
#include "cache/chunk_cache.h"
#include "catalog/catalog.h"
#include "store/fleet.h"
#include "store/hedge_budget.h"
#include "store/hot_objects.h"
#include "store/memory_budget.h"
#include "store/object_copies.h"
#include "store/pins.h"
#include "store/placement.h"
#include "store/range_heat.h"
#include "store/status.h"

namespace farcache::store {

struct StripeData;

// The state that the parts of one store share. Each member is thread-safe.
struct Context {
  Context(Runtime& system, StoreOptions settings, std::unique_ptr<catalog::Catalog> opened_catalog,
          Fleet backends, std::unique_ptr<cache::RemoteCache> remote_cache, const Id& deployment_id)
      : runtime(system),
        options(std::move(settings)),
        catalog(std::move(opened_catalog)),
        deployment(deployment_id),
        fleet(std::move(backends)),
        cache(runtime, options.cache.policy, options.cache.size, std::move(remote_cache)) {}

  // Runs a call to the catalog off the event loop.
  template <typename Call>
  auto ask(Call call) {
    return runtime.run(Pool::kCatalog, std::move(call));
  }

  // Runs work on `bytes` bytes, off the event loop unless that would cost more than the work.
  template <typename Work>
  auto compute(std::uint64_t bytes, Work work) -> Task<decltype(work())> {
    if (bytes <= 128 * kKiB) co_return work();
    co_return co_await runtime.run(Pool::kCompute, std::ref(work));
  }

  template <typename Update>
  void count_reads(Update update) {
    read_counters[thread_number() % read_counters.size()].with(update);
  }

  Runtime& runtime;
  const StoreOptions options;
  const std::unique_ptr<catalog::Catalog> catalog;
  Id deployment;  // Only recovery changes it, before anything else runs.
  Fleet fleet;
  Placement placement{fleet, options.coding.placement};
  cache::ChunkCache cache;
  MemoryBudget memory{runtime, options.memory_in_flight};
  HedgeBudget hedges{options.read.hedge_budget};
  TaskGroup tasks{runtime};

  Pins requests{runtime};
  Pins uploads{runtime};
  std::optional<Id> frontend;  // Set once it has a heartbeat.

  ObjectCopies copies;
  // The change feed has been applied to `copies` up to this position, which it had at this time.
  std::atomic<catalog::ChangeFeed::Position> feed_position = 0;
  std::atomic<Instant> feed_time = Instant::min();
  Guarded<std::map<catalog::StripeId, Future<Result<std::shared_ptr<const StripeData>>>>> fetches;

  // Notes for the catalog that no reply waits for.
  Guarded<std::map<catalog::StripeId, catalog::Repair>> damage_seen;
  Guarded<std::vector<catalog::Record>> records_delivered;

  RangeHeat range_heat;
  HotObjects hot;
  std::array<Guarded<ReadCounters>, 16> read_counters;  // One for each thread.
  Guarded<std::map<std::string, JobStatus>> jobs;
  std::atomic<std::uint64_t> degraded_writes = 0;
  std::atomic<std::uint64_t> repaired_stripes = 0;
  std::atomic<bool> catalog_reachable = true;

  [[nodiscard]] ReadCounters total_reads();
};

}  // namespace farcache::store
