#pragma once

#include <array>
#include <mutex>

#include "store/reading/known_objects.h"

namespace farcache::store {

// The most read objects of the last minutes, in fixed memory. Objects compete for slots by hash: a
// read of the holder adds one, and a read of another takes one away until that other takes over.
// Thread-safe.
class HotObjects {
 public:
  struct Entry {
    std::shared_ptr<const catalog::Object> object;
    double reads = 0;
  };

  void count(const ObjectName& name, const std::shared_ptr<const catalog::Object>& object,
             Instant now);
  void forget(const ObjectName& name);
  [[nodiscard]] std::vector<Entry> top(std::size_t count, Instant now) const;

 private:
  struct Slot {
    mutable std::mutex mutex;
    Entry entry;
    Instant decayed_at;

    [[nodiscard]] double reads_at(Instant now) const;
  };
  std::array<Slot, 512> slots_;
};

}  // namespace farcache::store
