#pragma once

#include <atomic>
#include <map>
#include <mutex>
#include <optional>
#include <string>

#include "base/bytes.h"

namespace farcache::lab {

// The objects of one emulated bucket, in memory. Thread-safe.
class EmulatedBucket {
 public:
  // `free_bytes` is shared with the other buckets.
  explicit EmulatedBucket(std::atomic<std::int64_t>& free_bytes) : free_bytes_(free_bytes) {}

  // False if there is no room.
  bool put(const std::string& key, Bytes contents);
  [[nodiscard]] std::optional<Bytes> get(const std::string& key) const;
  void remove(const std::string& key);
  // The answer to ListObjectsV2.
  [[nodiscard]] std::string list_xml(const std::string& prefix, const std::string& after,
                                     std::size_t limit) const;

 private:
  std::atomic<std::int64_t>& free_bytes_;
  mutable std::mutex mutex_;
  std::map<std::string, Bytes> objects_;
};

}  // namespace farcache::lab
