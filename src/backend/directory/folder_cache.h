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
  struct Bookmark {
    std::string folder;
    std::string last;
    Reading reading;
    std::chrono::steady_clock::time_point kept;
  };

  std::mutex mutex_;
  std::list<Bookmark> bookmarks_;  // The newest first.
};

}  // namespace farcache::backend
