#pragma once

#include <chrono>
#include <list>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <vector>

namespace farcache::backend {

// The sorted names of large folders in which a page of a listing has ended, so that the next page
// need not read the folder again. A listing never gets names that were read before it began.
// Thread-safe.
class FolderCache {
 public:
  using Paths = std::vector<std::string>;
  struct Reading {
    std::chrono::steady_clock::time_point began;
    std::shared_ptr<const Paths> paths;
  };

  static Reading begin() { return {std::chrono::steady_clock::now()}; }

  // A page has ended in `folder`, with the name `last`.
  void keep(const std::string& folder, std::string last, Reading reading);
  // Nothing unless a page ended there, with `after`, a moment ago.
  std::optional<Reading> resume(const std::string& folder, const std::string& after);

 private:
  // Listings share the newest reading, which is new enough for each of them.
  struct Folder {
    std::string name;
    Reading newest;
    std::vector<std::string> page_ends;
    std::chrono::steady_clock::time_point kept;
  };
  void forget(const Reading& reading) { forgotten_ = std::max(forgotten_, reading.began); }

  std::mutex mutex_;
  std::list<Folder> folders_;  // The last used first.
  // No older reading is taken in, since a listing that began after it may stand in that folder.
  std::chrono::steady_clock::time_point forgotten_;
};

}  // namespace farcache::backend
