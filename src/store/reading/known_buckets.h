#pragma once

#include <map>
#include <memory>

#include "base/guarded.h"
#include "catalog/model.h"

namespace farcache::store {

// This frontend's copies of the catalog's buckets. Thread-safe.
class KnownBuckets {
 public:
  struct Copy {
    std::shared_ptr<const catalog::Bucket> bucket;  // Null if there is none.
    std::uint64_t generation = 0;
  };
  Copy find(const std::string& name) {
    return state_.with([&](const State& state) {
      const auto found = state.buckets.find(name);
      return Copy{found == state.buckets.end() ? nullptr : found->second, state.generation};
    });
  }

  // `generation` is from a find() made before the catalog was asked, since a change that was
  // reported in between may be newer than `bucket`.
  void keep(const std::shared_ptr<const catalog::Bucket>& bucket, std::uint64_t generation) {
    state_.with([&](State& state) {
      if (state.buckets.size() >= kMostBuckets) state.buckets.clear();
      if (generation == state.generation) state.buckets[bucket->name] = bucket;
    });
  }

  void drop_all() {
    state_.with([](State& state) { state = {.generation = state.generation + 1}; });
  }

 private:
  static constexpr std::size_t kMostBuckets = 1000;

  struct State {
    std::map<std::string, std::shared_ptr<const catalog::Bucket>> buckets;
    std::uint64_t generation = 0;
  };
  Guarded<State> state_;
};

}  // namespace farcache::store
