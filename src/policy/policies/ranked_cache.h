#pragma once

#include "policy/containers/slot_heap.h"

namespace farcache::policy {

// Caches whole items, admits every one that fits, and evicts the lowest rank. `Ranking` has
//   Rank rank(const Request&, std::uint64_t requests_while_cached)  and  void evicted(Rank).
template <typename Ranking>
class RankedCache final : public Policy {
 public:
  explicit RankedCache(std::uint64_t capacity_bytes) : capacity_bytes_(capacity_bytes) {}

  void access(const Request& request, std::vector<Decision>& decisions) override {
    if (const Slot slot = table_.find(request.item); slot != kNoSlot) {
      heap_.update(slot, ranking_.rank(request, ++table_[slot].requests));
    } else if (request.item_bytes() <= capacity_bytes_) {
      used_bytes_ += request.item_bytes();
      resize(capacity_bytes_, decisions);
      const Slot added = table_.insert(request.item);
      table_[added].bytes = request.item_bytes();
      heap_.push(added, ranking_.rank(request, 1));
      decisions.push_back({request.item, request.data_chunks()});
    }
  }

  void offer(const Request& written, std::vector<Decision>& decisions) override {
    if (used_bytes_ + written.item_bytes() <= capacity_bytes_) access(written, decisions);
  }

  void erase(ItemId item) override {
    const Slot slot = table_.find(item);
    if (slot == kNoSlot) return;
    heap_.remove(slot);
    used_bytes_ -= table_[slot].bytes;
    table_.erase(slot);
  }

  void resize(std::uint64_t capacity_bytes, std::vector<Decision>& decisions) override {
    for (capacity_bytes_ = capacity_bytes; used_bytes_ > capacity_bytes_;) {
      ranking_.evicted(heap_.least().key);
      decisions.push_back({table_[heap_.least().slot].item, 0});
      erase(decisions.back().item);
    }
  }

 private:
  struct Entry {
    ItemId item = 0;
    std::uint64_t bytes = 0;
    std::uint64_t requests = 1;
    Slot heap_index = 0;
  };

  std::uint64_t capacity_bytes_;
  std::uint64_t used_bytes_ = 0;
  Ranking ranking_;
  ItemTable<Entry> table_;
  SlotHeap<Entry, typename Ranking::Rank> heap_{table_};
};

}  // namespace farcache::policy
