#pragma once

#include "base/task_group.h"
#include "catalog/catalog.h"
#include "crypto/cipher.h"
#include "store/cluster/fleet.h"
#include "store/cluster/keys.h"
#include "store/cluster/ownership.h"
#include "store/cluster/pins.h"
#include "store/cluster/placement.h"
#include "store/cluster/roster.h"
#include "store/cluster/timeline.h"

namespace farcache::store {

// One process's view of its deployment: the catalog, the backends and the other processes. Reading,
// writing and maintenance are built on it. Each member is thread-safe.
struct Cluster {
  static constexpr Duration kLongestSilence = std::chrono::seconds(5);

  Cluster(Runtime& system, std::unique_ptr<catalog::Catalog> opened_catalog, Fleet backends,
          const StoreOptions& options, const Id& deployment_id, Ledger ledger,
          const catalog::Cluster::Time& time)
      : runtime(system),
        catalog(std::move(opened_catalog)),
        deployment(deployment_id),
        site(options.site),
        coding(options.coding),
        consistency(options.catalog),
        opened_in_silence(!ledger.sessions.empty() &&
                          std::chrono::abs(runtime.wall_time() - time.wall) > kLongestSilence),
        keys(options.key),
        timeline(runtime, time),
        fleet(std::move(backends)),
        roster(fleet, std::move(ledger)) {}

  Id random_id() { return Id::of(runtime.random(), runtime.random()); }
  // It holds the time, which a process knows only once it may make changes.
  Id new_blob_id() {
    return Id::of(runtime.random(), static_cast<std::uint64_t>(to_unix_us(timeline.now())));
  }

  [[nodiscard]] RecordScheme scheme() const { return {deployment, keys.root()}; }
  [[nodiscard]] Id subject_of(std::string_view bucket, std::string_view key,
                              const catalog::VersionId& version = {}) const {
    const Id plain = catalog::subject_of(bucket, key, version);
    const RootKey* root = keys.root();
    return root == nullptr ? plain : crypto::encipher(root->subjects, plain);
  }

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

  Runtime& runtime;
  const std::unique_ptr<catalog::Catalog> catalog;
  Id deployment;  // Only recovery changes it, before any backend is probed.
  const std::string site;
  const CodingOptions coding;
  const CatalogOptions consistency;
  // The catalog had sessions, and no late note from any. If they live, it may be a backup that was
  // restored under them.
  const bool opened_in_silence;
  Keys keys;
  Timeline timeline;
  Fleet fleet;
  Roster roster;
  Placement placement{fleet, coding.placement};
  Ownership ownership{*this};
  TaskGroup tasks{runtime};

  Pins requests{timeline};
  Pins uploads{timeline};

  Guarded<std::optional<Id>> trial_blob;
  std::atomic<bool> probing = false;
  // The catalog was new, and the backends had another deployment's files.
  std::atomic<bool> began_empty_beside_another = false;

  // The heartbeat's.
  std::optional<Id> frontend;                // Set once it has one.
  std::atomic<bool> only_stands_in = false;  // It is a job, whose latencies are no site's.
  std::atomic<bool> beating = false;
  std::atomic<bool> catalog_reachable = true;
};

}  // namespace farcache::store
