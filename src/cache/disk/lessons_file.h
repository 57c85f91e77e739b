#pragma once

#include "cache/disk/disk_state.h"
#include "cache/disk/folder.h"

namespace farcache::cache {

// Keeps what the policy has learned. While running, it is saved only as often as a small share of
// the bytes admitted pays for. Calls block.
class LessonsFile {
 public:
  LessonsFile(const CacheFolder& folder, DiskState& state, std::uint64_t room_bytes);

  // If there is nothing whole to restore, the policy learns again.
  void restore(policy::Policy& policy) const;
  Result<> save_if_due();
  Result<> save() { return save_within(room_bytes_); }

 private:
  using Clock = DiskHealth::Clock;

  Result<> save_within(std::uint64_t most_bytes);
  [[nodiscard]] std::uint64_t seed() const;

  const CacheFolder& folder_;
  DiskState& state_;
  const std::uint64_t room_bytes_;
  const Clock::time_point began_ = Clock::now();
  Clock::time_point saved_at_ = began_;
  std::uint64_t uses_saved_;
  std::uint64_t spent_bytes_;
  std::uint64_t last_bytes_ = 0;
};

}  // namespace farcache::cache
