#include "backend/directory/folder_cache.h"

#include <algorithm>

namespace farcache::backend {
namespace {

// A folder that fits in a page is read at most twice anyway.
constexpr std::size_t kLeastPathsKept = 1000;
constexpr std::size_t kMostFolders = 8;
constexpr std::size_t kMostPageEnds = 8;
constexpr std::chrono::minutes kFolderLife{5};

}  // namespace

void FolderCache::keep(const std::string& folder, std::string last, Reading reading) {
  const std::lock_guard lock(mutex_);
  if (const auto found = std::ranges::find(folders_, folder, &Folder::name);
      found != folders_.end()) {
    folders_.splice(folders_.begin(), folders_, found);
  } else if (reading.paths->size() < kLeastPathsKept || reading.began < forgotten_) {
    return forget(reading);
  } else {
    folders_.push_front({folder, reading});
  }
  Folder& kept = folders_.front();
  if (reading.began > kept.newest.began) kept.newest = std::move(reading);
  kept.kept = begin().began;
  kept.page_ends.push_back(std::move(last));
  if (kept.page_ends.size() > kMostPageEnds) kept.page_ends.erase(kept.page_ends.begin());
}

std::optional<FolderCache::Reading> FolderCache::resume(const std::string& folder,
                                                        const std::string& after) {
  const std::lock_guard lock(mutex_);
  while (folders_.size() > kMostFolders ||
         (!folders_.empty() && begin().began - folders_.back().kept > kFolderLife)) {
    forget(folders_.back().newest);
    folders_.pop_back();
  }
  const auto found = std::ranges::find(folders_, folder, &Folder::name);
  if (found == folders_.end()) return std::nullopt;
  const auto end = std::ranges::find(found->page_ends, after);
  if (end == found->page_ends.end()) return std::nullopt;
  found->page_ends.erase(end);
  return found->newest;
}

}  // namespace farcache::backend
