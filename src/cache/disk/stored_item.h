#pragma once

#include "cache/disk/space.h"
#include "cache/item.h"

namespace farcache::cache {

struct StoredChunk {
  int index = 0;
  Extents extents;  // Empty until it is written.
  Bytes unwritten;
};

// What the disk tier holds of one item.
struct StoredItem {
  ItemKey key;
  std::uint32_t chunk_size = 0;
  int planned = 0;  // The policy's count. Chunks that are lacking come with the next read.
  absl::InlinedVector<float, 6> latency_ms;    // Its curve, without the last 0.
  absl::InlinedVector<StoredChunk, 1> chunks;  // Slowest first.

  [[nodiscard]] int data_chunks() const { return static_cast<int>(latency_ms.size()); }
};

}  // namespace farcache::cache
