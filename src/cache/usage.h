#pragma once

#include <cstdint>
#include <string>

namespace farcache::cache {

// Counters run from the start of the process.
struct DiskUsage {
  std::uint64_t capacity_bytes = 0;
  std::uint64_t used_bytes = 0;
  std::uint64_t items = 0;
  std::uint64_t unwritten_bytes = 0;  // Of `used_bytes`.
  std::uint64_t admitted_bytes = 0;
  std::uint64_t dropped_bytes = 0;  // The policy wanted them, and the disk was behind.
  std::uint64_t written_bytes = 0;  // To all of its files.
  std::uint64_t errors = 0;
  std::string warning;  // Empty while all is well.
};

}  // namespace farcache::cache
