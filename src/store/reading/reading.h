#pragma once

#include <atomic>
#include <map>

#include "base/guarded.h"
#include "cache/chunk_cache.h"
#include "store/cluster/cluster.h"
#include "store/cluster/hedge_budget.h"
#include "store/memory_budget.h"
#include "store/reading/hot_objects.h"
#include "store/reading/known_buckets.h"
#include "store/reading/known_objects.h"
#include "store/reading/shared_fetches.h"
#include "store/status.h"

namespace farcache::store {

// What the reads of one store share. Each member is thread-safe.
struct Reading {
  Reading(Cluster& shared, MemoryBudget& budget, const StoreOptions& settings,
          std::unique_ptr<cache::RemoteCache> remote_cache)
      : cluster(shared),
        memory(budget),
        guest_memory(budget, settings.memory_in_flight / 2),
        options(settings.read),
        cache_policy(settings.cache.policy),
        cache(cluster.runtime, settings.cache, std::move(remote_cache)) {}

  template <typename Update>
  void count_reads(Update update) {
    read_counters[thread_number() % read_counters.size()].with(update);
  }
  [[nodiscard]] ReadCounters total_reads();

  // Passes the damage that reads have met on to the repair queue.
  Task<Result<>> report_damage();

  Cluster& cluster;
  MemoryBudget& memory;
  MemoryBudget guest_memory;
  const ReadOptions options;
  const std::string cache_policy;
  cache::ChunkCache cache;
  HedgeBudget hedges{options.hedge_budget};

  KnownObjects known;
  KnownBuckets known_buckets;
  // The change feed has been applied to both up to this position, which it had at this time.
  std::atomic<catalog::ChangeFeed::Position> feed_position = 0;
  std::atomic<Instant> feed_time = Instant::min();
  SharedFetches fetches;
  struct Damage {
    catalog::Repair repair;
    Locations looked_at;
  };
  Guarded<std::map<catalog::StripeId, Damage>> damage_seen;

  HotObjects hot;
  std::array<Guarded<ReadCounters>, 16> read_counters;  // One for each thread.
};

}  // namespace farcache::store
