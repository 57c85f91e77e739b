#pragma once

#include <atomic>
#include <cstdint>
#include <limits>
#include <thread>

namespace farcache::cache {

// What this program's pread and pwrite do, which the linker sends through disk_faults.cpp.
struct DiskFaults {
  static constexpr std::uint64_t kNoLimit = std::numeric_limits<std::uint64_t>::max();

  void clear() {
    hangs = false;
    error = 0;
    longest_file = kNoLimit;
    forbidden_thread = std::thread::id();
    forbidden_calls = bytes_written = 0;
  }

  std::atomic<bool> hangs = false;
  std::atomic<int> error = 0;
  std::atomic<std::uint64_t> longest_file = kNoLimit;  // Beyond it there is no space.
  std::atomic<std::thread::id> forbidden_thread;
  std::atomic<std::uint64_t> forbidden_calls = 0;
  std::atomic<std::uint64_t> bytes_written = 0;
};

inline DiskFaults disk_faults;

}  // namespace farcache::cache
