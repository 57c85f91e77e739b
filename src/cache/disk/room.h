#pragma once

#include "cache/disk/disk_state.h"
#include "cache/disk/journal.h"

namespace farcache::cache {

// How long the chunk file may be, and which parts of it are free. It gives way to an index that
// outgrows its share, and to whatever else needs the file system. Calls block.
class Room {
 public:
  Room(DiskState& state, Journal& journal, const CacheFile& file)
      : state_(state), journal_(journal), file_(file) {}

  // Once the index is loaded.
  Result<> survey();
  // For the policy.
  [[nodiscard]] std::uint64_t capacity_bytes() const;

  // Empty if there is none. kOverloaded if the file system is too full for the file to grow.
  Result<Extents> take(std::uint64_t bytes);
  void release(std::span<const Extent> extents);
  // Frees what the index has given up, and tells the journal before any of it is written again.
  Result<> reclaim(const DiskIndex::Backlog& backlog);

  // These change the policy's capacity, so it must have been handed in.
  Result<> make_room_for_index();
  Result<> give_way(const Error& cause);
  // Gives way if the file system is nearly full, and grows again if it no longer is.
  Result<> follow_file_system();

 private:
  [[nodiscard]] std::vector<Extent> taken_extents() const;
  void drop_doubtful_chunks(std::span<const Extent> taken);
  [[nodiscard]] std::uint64_t most_bytes() const;
  Result<> set_limit(std::uint64_t limit);

  DiskState& state_;
  Journal& journal_;
  const CacheFile& file_;
  Space space_;
  std::uint64_t file_size_ = 0;
  std::optional<std::uint64_t> size_when_full_;
};

}  // namespace farcache::cache
