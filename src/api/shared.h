#pragma once

#include <mutex>
#include <set>

#include "api/auth/keyring.h"
#include "api/bucket_rules.h"
#include "api/options.h"
#include "store/memory_budget.h"
#include "store/store.h"

namespace farcache::api {

// Buckets that existed when this process last looked. It is only a hint, which spares a small PUT
// a trip to the catalog: the commit checks the bucket anyway. Thread-safe.
class SeenBuckets {
 public:
  [[nodiscard]] bool contains(const std::string& name) const {
    const std::lock_guard lock(mutex_);
    return names_.contains(name);
  }
  void add(const std::string& name) {
    const std::lock_guard lock(mutex_);
    if (names_.size() >= kMaxNames) names_.clear();
    names_.insert(name);
  }
  void remove(const std::string& name) {
    const std::lock_guard lock(mutex_);
    names_.erase(name);
  }

 private:
  static constexpr std::size_t kMaxNames = 10'000;

  mutable std::mutex mutex_;
  std::set<std::string> names_;
};

// What all requests of a service share.
struct Shared {
  Shared(Runtime& its_runtime, store::Store& its_store, ServiceOptions its_options)
      : runtime(its_runtime),
        store(its_store),
        options(std::move(its_options)),
        keys(std::exchange(options.keys, {})),
        uploads(runtime, options.limits.uploads_in_flight),
        xml_text(runtime, options.limits.xml_in_flight / 4),
        xml_trees(runtime, options.limits.xml_in_flight / 4 * 3) {}

  Runtime& runtime;
  store::Store& store;
  ServiceOptions options;
  Keyring keys;
  store::MemoryBudget uploads;
  // Apart, so that bodies waiting to be parsed cannot hold the memory that parsing needs.
  store::MemoryBudget xml_text;
  store::MemoryBudget xml_trees;
  SeenBuckets seen_buckets;
  ParsedRules rules;
};

}  // namespace farcache::api
