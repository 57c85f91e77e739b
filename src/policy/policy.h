#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace farcache::policy {

// The cache's item is a stripe: K data chunks of one size. An id never changes its K or size.
using ItemId = std::uint64_t;

inline constexpr int kMaxDataChunks = 32;
inline constexpr int kMaxParityChunks = 16;

struct Request {
  ItemId item = 0;
  std::uint64_t chunk_bytes = 0;
  // K+1 values that never rise: the read's latency with 0, 1, ... K chunks cached. The last is 0.
  std::span<const float> latency_ms;
  double time_s = 0;  // Never goes back.

  [[nodiscard]] int data_chunks() const { return static_cast<int>(latency_ms.size()) - 1; }
  [[nodiscard]] std::uint64_t item_bytes() const { return chunk_bytes * (latency_ms.size() - 1); }
};

// From now on, hold `chunks` of the item's slowest data chunks.
struct Decision {
  ItemId item = 0;
  int chunks = 0;
};

// Decides how many chunks of each item the cache holds. Deterministic, and not thread-safe.
//
// Only the requested item's count may rise, because only its bytes are at hand. Each change is
// appended to `decisions`, to be applied in order; after the last, the capacity is respected.
class Policy {
 public:
  virtual ~Policy() = default;

  virtual void access(const Request& request, std::vector<Decision>& decisions) = 0;
  // The item is gone for good. Unknown items are ignored.
  virtual void erase(ItemId item) = 0;
  virtual void resize(std::uint64_t capacity_bytes, std::vector<Decision>& decisions) = 0;

  // The item has just been written, so its bytes are at hand though nobody has asked for them.
  virtual void offer(const Request& /*written*/, std::vector<Decision>& /*decisions*/) {}

  // After a restart, before any other call but restore(): the cache has `chunks` of an item that
  // was last requested so. The decisions give its count unless that is 0, and it may be higher.
  virtual void adopt(const Request& request, int /*chunks*/, std::vector<Decision>& decisions) {
    access(request, decisions);
  }

  // What it has learned, but not what it holds, in at most `most_bytes`. It may be empty.
  [[nodiscard]] virtual std::string save(std::size_t /*most_bytes*/) const { return {}; }
  // Only as the first call. False, with nothing changed, unless this build's save() made `saved`.
  virtual bool restore(std::string_view /*saved*/) { return false; }
};

// Nothing if no policy has that name.
std::unique_ptr<Policy> make_policy(std::string_view name, std::uint64_t capacity_bytes);
std::vector<std::string_view> policy_names();

}  // namespace farcache::policy
