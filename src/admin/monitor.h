#pragma once

#include <mutex>

#include "admin/access_log.h"
#include "admin/request_log.h"
#include "admin/snapshot.h"
#include "base/task_group.h"
#include "store/store.h"

namespace farcache::admin {

// Watches one frontend: its requests as they end, and its store every second. Thread-safe.
class Monitor {
 public:
  Monitor(Runtime& runtime, store::Store& store, Profile profile);

  void start(const Executor& executor);
  // Await it before destruction, once nothing calls snapshot() any more.
  Task<> stop();

  void record(const api::RequestRecord& request);
  [[nodiscard]] AccessLog& access_log() { return access_log_; }

  // Waits up to a second for the catalog.
  Task<Snapshot> snapshot();
  [[nodiscard]] std::vector<History> histories() const;
  [[nodiscard]] std::vector<store::HotObject> hottest() const;

 private:
  struct CatalogView {
    Result<catalog::Repairs::Totals> degraded;
    std::optional<std::vector<catalog::Bucket>> buckets;  // Only with public access.
  };

  Task<> keep_sampling();
  void sample();
  Task<CatalogView> read_catalog();
  Future<CatalogView> view_catalog(const Executor& executor);

  Runtime& runtime_;
  store::Store& store_;
  const Profile profile_;
  const WallTime started_;
  RequestStats requests_;
  RequestLog request_log_;
  AccessLog access_log_;
  TaskGroup tasks_;

  mutable std::mutex mutex_;
  std::vector<History> histories_;
  std::optional<Future<CatalogView>> viewing_;  // One query at a time, however many ask.
};

}  // namespace farcache::admin
