#pragma once

#include <array>
#include <memory>
#include <mutex>

#include <absl/container/flat_hash_map.h>

#include "catalog/model.h"

namespace farcache::store {

// A key with its hash, which is worked out once for a request.
struct ObjectName {
  ObjectName(std::string_view bucket_name, std::string_view object_key);
  [[nodiscard]] bool names(const catalog::Object& object) const {
    return object.key == key && object.bucket == bucket;
  }

  std::string_view bucket;
  std::string_view key;
  std::uint64_t hash;
};

// This frontend's copies of the catalog's objects, within a fixed amount of memory. Thread-safe.
class KnownObjects {
 public:
  struct Copy {
    std::shared_ptr<const catalog::Object> object;  // Null if there is none.
    // No change to the key has been reported since the catalog gave it. Else it is only a guess.
    bool current = false;
    // For keep().
    std::uint64_t generation = 0;
    std::shared_ptr<const catalog::Bucket> bucket;
  };
  Copy find(const ObjectName& name);

  // `generation` is from a find() made before the catalog was asked. A change that was reported in
  // between may be newer than `object`, which is then not taken as current.
  void keep(const ObjectName& name, std::shared_ptr<const catalog::Object> object,
            std::shared_ptr<const catalog::Bucket> bucket, std::uint64_t generation);

  // Returns the copy that there was.
  std::shared_ptr<const catalog::Object> drop(const ObjectName& name);
  void drop_all();
  void drop_bucket(std::string_view bucket);

 private:
  struct Entry {
    std::shared_ptr<const catalog::Object> object;
    bool current = false;
    std::shared_ptr<const catalog::Bucket> bucket;
  };
  // When `recent` is full it replaces `older`; a hit in `older` moves back.
  struct alignas(64) Shard {
    std::mutex mutex;
    absl::flat_hash_map<std::uint64_t, Entry> recent;
    absl::flat_hash_map<std::uint64_t, Entry> older;
    std::size_t recent_bytes = 0;
    std::uint64_t generation = 0;

    void add(std::uint64_t hash, Entry entry);
  };
  Shard& shard_of(const ObjectName& name) { return shards_[name.hash % shards_.size()]; }

  std::array<Shard, 64> shards_;
};

}  // namespace farcache::store
