#include "cache/disk/folder.h"

#include <thread>

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/file.h>
#include <sys/stat.h>

#include "coding/wire.h"

namespace farcache::cache {
namespace {

constexpr int kFolderVersion = 1;
constexpr std::size_t kLongestLabel = 1024;

std::string full_name(std::string_view name) { return std::string(CacheFolder::kPrefix) += name; }

// Every version starts its label with the deployment.
std::optional<Id> owner_in(std::string_view label) {
  const std::string_view line = label.substr(0, label.find('\n'));
  if (label != coding::sealed_line(line)) return std::nullopt;
  return Id::parse(line.substr(0, line.find(' ')));
}

Result<> check_owner(std::string_view label, const Id& deployment) {
  const std::optional<Id> owner = owner_in(label);
  if (!owner || *owner == deployment) return ok();
  return fail(Code::kInvalid,
              fmt::format("it is the cache of deployment {}, and the catalog is that of {}; if the "
                          "catalog was lost, run `farcache recover`, and if it is right, name "
                          "another folder or remove the files {}*",
                          owner->hex(), deployment.hex(), CacheFolder::kPrefix));
}

Result<> make_folder(const std::filesystem::path& path, std::optional<std::uint64_t> device) {
  const std::filesystem::path nearest = nearest_existing(path);
  struct stat status{};
  if (::stat(nearest.c_str(), &status) != 0) return disk_failure("reach", quote(nearest.string()));
  if (!S_ISDIR(status.st_mode))
    return fail(Code::kInvalid, quote(nearest.string()) + " is not a folder");
  if (nearest == path) return ok();
  if (device && status.st_dev != *device)
    return fail(Code::kUnavailable, "its disk is not mounted");
  std::error_code error;
  std::filesystem::create_directories(path, error);
  if (error) return fail(Code::kUnavailable, "cannot make the folder: " + error.message());
  return ok();
}

}  // namespace

std::filesystem::path nearest_existing(std::filesystem::path path) {
  std::error_code ignored;
  while (!exists(std::filesystem::symlink_status(path, ignored)) && path.has_relative_path())
    path = path.parent_path();
  return path.empty() ? "." : path;
}

Result<CacheFolder> CacheFolder::open(const std::filesystem::path& path, const Id& deployment,
                                      const std::optional<crypto::Key>& key,
                                      std::optional<std::uint64_t> device) {
  FC_TRY(make_folder(path, device));
  CacheFolder folder;
  folder.path_ = path;
  folder.descriptor_ = Descriptor(::open(path.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  struct stat status{};
  if (!folder.descriptor_ || ::fstat(folder.descriptor_.get(), &status) != 0)
    return disk_failure("open", "the folder");
  folder.device_ = status.st_dev;
  // An empty mount point is a folder too.
  if (std::error_code ignored; device && folder.device_ != *device &&
                               !std::filesystem::exists(path / full_name("label"), ignored)) {
    return fail(Code::kUnavailable, "its disk is not mounted; restart to use what is there now");
  }
  FC_TRY(folder.lock());
  FC_TRY(folder.claim(deployment, key));
  return folder;
}

Result<> CacheFolder::examine(const std::filesystem::path& path, const Id& deployment) {
  std::error_code ignored;
  for (const auto& entry : std::filesystem::directory_iterator(path, ignored)) {
    const std::string name = entry.path().filename();
    if (name.starts_with(kPrefix) && !is_regular_file(entry.symlink_status(ignored)))
      return fail(Code::kUnavailable, quote(name) + " is not a plain file");
  }
  const std::filesystem::path label = path / full_name("label");
  const CacheFile file(Descriptor(::open(label.c_str(), O_RDONLY | O_CLOEXEC)), "the label");
  return check_owner(file.contents(kLongestLabel).value_or(""), deployment);
}

Result<> CacheFolder::lock() const {
  // A process that was just killed keeps its lock until its memory is freed.
  constexpr int kTries = 20;
  for (int tries = 0; tries < kTries; ++tries) {
    if (::flock(descriptor_.get(), LOCK_EX | LOCK_NB) == 0) return ok();
    if (errno != EWOULDBLOCK) return disk_failure("lock", "the folder");
    std::this_thread::sleep_for(std::chrono::milliseconds(50));
  }
  return fail(Code::kInvalid, "another process is using it; give each frontend its own folder");
}

Result<> CacheFolder::empty() const {
  std::error_code error;
  for (const auto& entry : std::filesystem::directory_iterator(path_, error)) {
    const std::string name = entry.path().filename();
    if (!name.starts_with(kPrefix) || name == full_name("label")) continue;
    if (::unlinkat(descriptor_.get(), name.c_str(), 0) != 0) return disk_failure("remove", name);
  }
  return error || ::fsync(descriptor_.get()) != 0 ? disk_failure("empty", "the folder") : ok();
}

Result<> CacheFolder::claim(const Id& deployment, const std::optional<crypto::Key>& key) {
  FC_ASSIGN(const CacheFile label, file("label"));
  FC_ASSIGN(const std::string found, label.contents(kLongestLabel));
  FC_TRY(check_owner(found, deployment));
  const std::string own =
      coding::sealed_line(fmt::format("{} farcache cache {}{}", deployment.hex(), kFolderVersion,
                                      key ? " " + key->fingerprint() : ""));
  seed_ = coding::checksum(own);
  if (found == own) return ok();
  // What is there may be plain, or under a key that was given up.
  if (key) FC_TRY(empty());
  FC_TRY(label.write(0, own));
  return label.cut_to(own.size());
}

Result<CacheFile> CacheFolder::file(std::string_view name) const {
  const std::string full = full_name(name);
  if (struct stat status{};
      ::fstatat(descriptor_.get(), full.c_str(), &status, AT_SYMLINK_NOFOLLOW) == 0 &&
      S_ISREG(status.st_mode) && status.st_nlink > 1) {
    remove(name);
  }
  Descriptor opened(
      ::openat(descriptor_.get(), full.c_str(), O_RDWR | O_CREAT | O_NOFOLLOW | O_CLOEXEC, 0600));
  if (!opened) return disk_failure("open", full);
  return CacheFile(std::move(opened), full);
}

Result<> CacheFolder::rename(std::string_view from, std::string_view to) const {
  const int folder = descriptor_.get();
  if (::renameat(folder, full_name(from).c_str(), folder, full_name(to).c_str()) == 0) return ok();
  return disk_failure("replace", full_name(to));
}

void CacheFolder::remove(std::string_view name) const {
  ::unlinkat(descriptor_.get(), full_name(name).c_str(), 0);
}

bool CacheFolder::has_lost(std::string_view name, const CacheFile& file) const {
  return file.has_left(path_ / full_name(name));
}

}  // namespace farcache::cache
