#pragma once

#include "cache/disk/folder.h"
#include "cache/disk/index.h"

namespace farcache::cache {

// The index's file. Changes are appended, and it is written anew once half of it is out of date.
// Nothing is synced: what a power cut leaves wrong fails a checksum. Calls block.
class Journal {
 public:
  // It never takes more than `room_bytes`, its replacement included. Items that do not fit in that
  // are left out until it is widened. `written_bytes` counts what it writes.
  Journal(const CacheFolder& folder, DiskIndex& index, std::uint64_t room_bytes,
          std::atomic<std::uint64_t>& written_bytes)
      : folder_(folder), index_(index), room_bytes_(room_bytes), written_bytes_(written_bytes) {}

  // Fills the index. False if some of the file was damaged.
  Result<bool> load();
  // Appends the present state of these items.
  Result<> note(std::span<const ItemKey> keys);
  // Makes up for a failed write, or a file that is gone or damaged.
  Result<> catch_up();

  [[nodiscard]] std::uint64_t room_bytes() const { return room_bytes_; }
  [[nodiscard]] bool is_cramped() const { return live_bytes_ > most_live_bytes(); }
  // With some to spare.
  [[nodiscard]] std::uint64_t wanted_room_bytes() const { return 3 * live_bytes_; }
  void widen(std::uint64_t room_bytes);

 private:
  Result<> append(std::string& records);
  Result<> rewrite();
  Result<std::uint64_t> write_all_to(const CacheFile& file);
  [[nodiscard]] std::uint64_t most_live_bytes() const { return room_bytes_ / 5 * 2; }
  [[nodiscard]] std::uint64_t most_bytes() const;

  const CacheFolder& folder_;
  DiskIndex& index_;
  std::uint64_t room_bytes_;
  std::atomic<std::uint64_t>& written_bytes_;
  CacheFile file_;
  std::uint64_t size_ = 0;
  std::uint64_t live_bytes_ = 0;  // Of all items, when it was last loaded or written anew.
  bool is_behind_ = false;
  bool omits_items_ = false;
};

}  // namespace farcache::cache
