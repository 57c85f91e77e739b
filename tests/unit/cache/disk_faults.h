#pragma once

#include <atomic>
#include <cstdint>
#include <limits>
#include <thread>

namespace farcache::cache {

// What this program's pread, pwrite and fstatvfs do, which the linker sends through
// disk_faults.cpp.
struct DiskFaults {
  static constexpr std::uint64_t kNoLimit = std::numeric_limits<std::uint64_t>::max();

  void clear() {
    hangs = false;
    error = 0;
    longest_file = file_system_size = kNoLimit;
    other_files = 0;
    forbidden_thread = std::thread::id();
    forbidden_calls = bytes_written = 0;
  }

  std::atomic<bool> hangs = false;
  std::atomic<int> error = 0;
  std::atomic<std::uint64_t> longest_file = kNoLimit;  // Beyond it there is no space.
  // If set, it holds the file that is asked about, and `other_files` bytes more.
  std::atomic<std::uint64_t> file_system_size = kNoLimit;
  std::atomic<std::uint64_t> other_files = 0;
  std::atomic<std::thread::id> forbidden_thread;
  std::atomic<std::uint64_t> forbidden_calls = 0;
  std::atomic<std::uint64_t> bytes_written = 0;
};

inline DiskFaults disk_faults;

}  // namespace farcache::cache
