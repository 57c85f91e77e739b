#include "unit/cache/disk_faults.h"

#include <algorithm>
#include <cerrno>

#include <sys/statvfs.h>
#include <unistd.h>

namespace {

using farcache::cache::disk_faults;

bool disk_call_fails() {
  if (std::this_thread::get_id() == disk_faults.forbidden_thread) ++disk_faults.forbidden_calls;
  while (disk_faults.hangs) std::this_thread::sleep_for(std::chrono::milliseconds(1));
  errno = disk_faults.error;
  return errno != 0;
}

}  // namespace

// NOLINTBEGIN(bugprone-reserved-identifier): the linker's --wrap gives these names.
extern "C" {
ssize_t __real_pread(int file, void* into, size_t size, off_t offset);
ssize_t __real_pwrite(int file, const void* bytes, size_t size, off_t offset);

int __real_fstatvfs(int file, struct statvfs* status);

int __wrap_fstatvfs(int file, struct statvfs* status) {
  const std::uint64_t size = disk_faults.file_system_size;
  if (disk_call_fails()) return -1;
  if (size == farcache::cache::DiskFaults::kNoLimit) return __real_fstatvfs(file, status);
  const std::uint64_t used = lseek(file, 0, SEEK_END) + disk_faults.other_files;
  *status = {.f_frsize = 1, .f_blocks = size, .f_bavail = size - std::min(size, used)};
  return 0;
}

ssize_t __wrap_pread(int file, void* into, size_t size, off_t offset) {
  return disk_call_fails() ? -1 : __real_pread(file, into, size, offset);
}

ssize_t __wrap_pwrite(int file, const void* bytes, size_t size, off_t offset) {
  if (disk_call_fails()) return -1;
  if (offset + size > disk_faults.longest_file) {
    errno = ENOSPC;
    return -1;
  }
  disk_faults.bytes_written += size;
  return __real_pwrite(file, bytes, size, offset);
}
}
// NOLINTEND(bugprone-reserved-identifier)
