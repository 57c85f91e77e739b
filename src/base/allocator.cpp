#include "base/allocator.h"

#include <algorithm>
#include <climits>
#include <thread>

#include <malloc.h>

#include "base/units.h"

namespace farcache {

// NOLINTBEGIN(concurrency-mt-unsafe): no other thread runs yet.
void reuse_chunk_memory() {
  mallopt(M_MMAP_THRESHOLD, static_cast<int>(32 * kMiB));  // The most that glibc allows.
  mallopt(M_TRIM_THRESHOLD, static_cast<int>(64 * kMiB));
  // Each arena may keep that much, and a chunk is seldom freed by the thread that made it.
  mallopt(M_ARENA_MAX, static_cast<int>(std::max(1U, std::thread::hardware_concurrency() / 2)));
}

void reuse_all_memory() {
  mallopt(M_MMAP_MAX, 0);
  mallopt(M_TRIM_THRESHOLD, INT_MAX);
  mallopt(M_ARENA_MAX, 1);  // The others cannot hold a block of over 64 MiB.
}
// NOLINTEND(concurrency-mt-unsafe)

}  // namespace farcache
