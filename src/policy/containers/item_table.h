#pragma once

#include <array>
#include <cstdint>
#include <limits>

#include <boost/unordered/unordered_flat_map.hpp>

#include "policy/containers/paged_vector.h"
#include "policy/policy.h"
#include "policy/random.h"

namespace farcache::policy {

// Where an entry lives in its ItemTable. Half the size of a pointer.
using Slot = std::uint32_t;
inline constexpr Slot kNoSlot = std::numeric_limits<Slot>::max();

// A policy's entries by item. An entry has a member `item`, and stays in place until it is erased.
template <typename Entry>
class ItemTable {
 public:
  Entry& operator[](Slot slot) { return entries_[slot]; }
  const Entry& operator[](Slot slot) const { return entries_[slot]; }

  [[nodiscard]] Slot find(ItemId item) const {
    const Index& index = indexes_[shard(item)];
    const auto found = index.find(item);
    return found == index.end() ? kNoSlot : found->second;
  }

  [[gnu::always_inline]] void prefetch(Slot slot) const { entries_.prefetch(slot); }

  // The item must be absent.
  Slot insert(ItemId item) {
    if (free_.empty()) {
      free_.push_back(static_cast<Slot>(entries_.size()));
      entries_.push_back({});
    }
    const Slot slot = free_.pop_back();
    entries_[slot].item = item;
    indexes_[shard(item)].emplace(item, slot);
    return slot;
  }

  void erase(Slot slot) {
    const ItemId item = entries_[slot].item;
    indexes_[shard(item)].erase(item);
    entries_[slot] = {};
    free_.push_back(slot);
  }

 private:
  using Index = boost::unordered_flat_map<ItemId, Slot>;

  // One map of a million items would stop for tens of milliseconds to rehash.
  static constexpr std::size_t kShards = 256;
  static std::size_t shard(ItemId item) { return mix(item) % kShards; }

  std::array<Index, kShards> indexes_;
  PagedVector<Entry> entries_;
  PagedVector<Slot> free_;
};

}  // namespace farcache::policy
