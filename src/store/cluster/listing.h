#pragma once

#include <deque>

#include "store/cluster/cluster.h"
#include "store/cluster/plain_listing.h"

namespace farcache::store {

struct ListedFile {
  std::string name;
  std::uint64_t size = 0;
  BackendId backend = kNowhere;
};

// The files of one blob or subject on all backends, in order of name.
struct FileGroup {
  Id id;
  std::vector<ListedFile> files;
};

enum class Folder { kChunks, kRecords };

// Lists one folder on every backend that is not retired, at once, in order of id, with a page of
// each in memory. A backend that fails drops out from there on; it is never taken for empty.
class MergedListing {
 public:
  // With `only`, it lists just that id's files.
  MergedListing(Cluster& cluster, Folder folder, std::optional<Id> only = std::nullopt);
  // Before the first next(): lists this retired backend too.
  void include(Member& member);
  // Before the first next(): lists no other.
  void confine_to(const std::set<BackendId>& backends);

  // Before the first next(): passes over the blobs below this one.
  void start_at(const Id& id);

  // Nothing at the end.
  Task<std::optional<FileGroup>> next();

  [[nodiscard]] const std::map<BackendId, std::string>& failures() const { return failures_; }
  // The backends that have not failed so far.
  [[nodiscard]] Names listed() const;
  // Why the others were not listed.
  [[nodiscard]] std::string cause() const;
  // Whether those are all that count.
  [[nodiscard]] bool complete() const;
  // Whether few enough have failed that every record still has a copy in view.
  [[nodiscard]] Result<> check_sees_every_record() const;

 private:
  struct Source {
    Member* member = nullptr;
    std::deque<std::pair<Id, ListedFile>> page;
    std::string after;
    bool exhausted = false;
    std::shared_ptr<PlainListing>
        plain;  // A store that was once plain has a second source for each.
  };
  void add_sources(Member& member);
  Task<bool> refill(Source& source);
  Task<bool> refill_plain(Source& source);

  Cluster& cluster_;
  const Folder folder_;
  const std::optional<Id> only_;
  const std::string folder_prefix_;
  const std::string list_prefix_;
  std::vector<Source> sources_;
  std::map<BackendId, std::string> failures_;
};

// The deployments that have chunks or records on one backend, or on those that answer.
Task<Result<std::set<Id>>> deployments_on(Member& member);
Task<std::set<Id>> find_deployments(Cluster& cluster);

}  // namespace farcache::store
