#include "backend/directory/folder_cache.h"

#include <algorithm>

namespace farcache::backend {
namespace {

// A folder that fits in a page is read at most twice anyway.
constexpr std::size_t kLeastPathsKept = 1000;
constexpr std::size_t kMostBookmarks = 8;
constexpr std::chrono::minutes kBookmarkLife{5};

}  // namespace

void FolderCache::keep(const std::string& folder, std::string last, Reading reading) {
  const std::lock_guard lock(mutex_);
  // Two listings may stand at one name, and the older reading must not serve the younger listing.
  bookmarks_.remove_if([&](const Bookmark& other) {
    if (other.folder != folder || other.last != last) return false;
    if (other.reading.began > reading.began) reading = other.reading;
    return true;
  });
  if (reading.paths->size() < kLeastPathsKept) return;
  bookmarks_.push_front({folder, std::move(last), std::move(reading), begin().began});
  if (bookmarks_.size() > kMostBookmarks) bookmarks_.pop_back();
}

std::optional<FolderCache::Reading> FolderCache::resume(const std::string& folder,
                                                        const std::string& after) {
  const std::lock_guard lock(mutex_);
  const auto now = begin().began;
  bookmarks_.remove_if([&](const Bookmark& old) { return now - old.kept > kBookmarkLife; });
  const auto found = std::ranges::find_if(bookmarks_, [&](const Bookmark& bookmark) {
    return bookmark.folder == folder && bookmark.last == after;
  });
  if (found == bookmarks_.end()) return std::nullopt;
  Reading reading = std::move(found->reading);
  bookmarks_.erase(found);
  return reading;
}

}  // namespace farcache::backend
