#pragma once

#include "policy/containers/item_table.h"

namespace farcache::policy {

struct QueueLinks {
  Slot older = kNoSlot;
  Slot newer = kNoSlot;
};

// Entries of a table in order of arrival, linked through their member `links`. An entry is in at
// most one queue.
template <typename Entry>
class SlotQueue {
 public:
  explicit SlotQueue(ItemTable<Entry>& table) : table_(table) {}

  [[nodiscard]] Slot oldest() const { return oldest_; }
  [[nodiscard]] Slot newest() const { return newest_; }
  [[nodiscard]] std::size_t size() const { return size_; }
  [[nodiscard]] bool empty() const { return size_ == 0; }

  void push(Slot slot) {
    table_[slot].links = {.older = newest_};
    (newest_ == kNoSlot ? oldest_ : table_[newest_].links.newer) = slot;
    newest_ = slot;
    ++size_;
  }

  void remove(Slot slot) {
    const auto [older, newer] = table_[slot].links;
    (older == kNoSlot ? oldest_ : table_[older].links.newer) = newer;
    (newer == kNoSlot ? newest_ : table_[newer].links.older) = older;
    --size_;
  }

  Slot pop() {
    const Slot slot = oldest_;
    remove(slot);
    return slot;
  }

 private:
  ItemTable<Entry>& table_;
  Slot oldest_ = kNoSlot;
  Slot newest_ = kNoSlot;
  std::size_t size_ = 0;
};

}  // namespace farcache::policy
