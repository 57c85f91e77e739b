#pragma once

#include "policy/containers/item_table.h"

namespace farcache::policy {

// Entries of a table, least key first. Each keeps its place in its member `heap_index`, so any of
// them can be removed or given a new key in logarithmic time.
template <typename Entry, typename Key = double>
class SlotHeap {
 public:
  struct Node {
    Key key{};
    Slot slot = kNoSlot;
  };

  explicit SlotHeap(ItemTable<Entry>& table) : table_(table) {}

  [[nodiscard]] const Node& least() const { return nodes_[0]; }
  [[nodiscard]] std::size_t size() const { return nodes_.size(); }
  [[nodiscard]] bool empty() const { return nodes_.empty(); }

  void push(Slot slot, Key key) {
    nodes_.push_back({});
    settle(nodes_.size() - 1, {key, slot});
  }

  void update(Slot slot, Key key) { settle(table_[slot].heap_index, {key, slot}); }

  void remove(Slot slot) {
    const Node last = nodes_.pop_back();
    if (last.slot != slot) settle(table_[slot].heap_index, last);
  }

 private:
  void put(std::size_t index, const Node& node) {
    nodes_[index] = node;
    table_[node.slot].heap_index = static_cast<Slot>(index);
  }

  void settle(std::size_t hole, Node node) {
    for (; hole > 0 && node.key < nodes_[(hole - 1) / 2].key; hole = (hole - 1) / 2) {
      put(hole, nodes_[(hole - 1) / 2]);
    }
    for (std::size_t child = 2 * hole + 1; child < nodes_.size(); child = 2 * hole + 1) {
      if (child + 1 < nodes_.size() && nodes_[child + 1].key < nodes_[child].key) ++child;
      if (!(nodes_[child].key < node.key)) break;
      put(hole, nodes_[child]);
      hole = child;
    }
    put(hole, node);
  }

  ItemTable<Entry>& table_;
  PagedVector<Node> nodes_;
};

}  // namespace farcache::policy
