#include "cache/disk/file.h"

#include <fmt/core.h>
#include <sys/stat.h>
#include <sys/statvfs.h>

namespace farcache::cache {

tl::unexpected<Error> disk_failure(std::string_view action, std::string_view name) {
  const int number = errno;
  const bool full = number == ENOSPC || number == EDQUOT || number == EFBIG;
  return fail(full ? Code::kOverloaded : Code::kUnavailable,
              fmt::format("cannot {} {}: {}", action, name, errno_text(number)));
}

Result<> CacheFile::read(std::uint64_t offset, std::span<char> into) const {
  while (!into.empty()) {
    const ssize_t count =
        ::pread(descriptor_.get(), into.data(), into.size(), static_cast<off_t>(offset));
    if (count < 0 && errno == EINTR) continue;
    if (count < 0) return disk_failure("read", name_);
    if (count == 0) return fail(Code::kCorrupt, name_ + " is cut short");
    offset += count;
    into = into.subspan(count);
  }
  return ok();
}

Result<> CacheFile::write(std::uint64_t offset, std::string_view bytes) const {
  while (!bytes.empty()) {
    const ssize_t count =
        ::pwrite(descriptor_.get(), bytes.data(), bytes.size(), static_cast<off_t>(offset));
    if (count < 0 && errno == EINTR) continue;
    if (count <= 0) return disk_failure("write", name_);
    offset += count;
    bytes.remove_prefix(count);
  }
  return ok();
}

Result<std::uint64_t> CacheFile::size() const {
  struct stat status{};
  if (::fstat(descriptor_.get(), &status) != 0) return disk_failure("examine", name_);
  return status.st_size;
}

Result<> CacheFile::cut_to(std::uint64_t size) const {
  FC_ASSIGN(const std::uint64_t present, this->size());
  if (present > size && ::ftruncate(descriptor_.get(), static_cast<off_t>(size)) != 0)
    return disk_failure("shorten", name_);
  return ok();
}

std::optional<CacheFile::FileSystem> CacheFile::file_system() const {
  struct statvfs status{};
  if (::fstatvfs(descriptor_.get(), &status) != 0 || status.f_blocks == 0) return std::nullopt;
  return FileSystem{status.f_blocks * status.f_frsize, status.f_bavail * status.f_frsize};
}

Result<std::string> CacheFile::contents(std::uint64_t most_bytes) const {
  FC_ASSIGN(const std::uint64_t present, size());
  std::string bytes(present <= most_bytes ? present : 0, '\0');
  FC_TRY(read(0, bytes));
  return bytes;
}

bool CacheFile::has_left(const std::string& path) const {
  struct stat own{};
  struct stat named{};
  if (::stat(path.c_str(), &named) != 0) return errno == ENOENT || errno == ENOTDIR;
  return ::fstat(descriptor_.get(), &own) != 0 || own.st_dev != named.st_dev ||
         own.st_ino != named.st_ino;
}

}  // namespace farcache::cache
