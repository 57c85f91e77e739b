// S3-FIFO (Yang et al., SOSP 2023), on whole items. A new item waits in a small queue, and moves to
// the main one only if it is requested there, or soon after it left.
#include <algorithm>

#include "policy/containers/slot_queue.h"

namespace farcache::policy {
namespace {

class S3Fifo final : public Policy {
 public:
  explicit S3Fifo(std::uint64_t capacity_bytes) : capacity_bytes_(capacity_bytes) {}

  void access(const Request& request, std::vector<Decision>& decisions) override {
    Slot slot = table_.find(request.item);
    const bool remembered = slot != kNoSlot;
    if (remembered && table_[slot].queue != &ghost_) {
      table_[slot].hits = std::min(table_[slot].hits + 1, kMostHits);
      return;
    }
    if (request.item_bytes() > capacity_bytes_) return;
    if (remembered) {
      leave(slot);
    } else {
      slot = table_.insert(request.item);
      table_[slot].bytes = std::max<std::uint64_t>(request.item_bytes(), 1);
    }
    shrink_to(capacity_bytes_ - request.item_bytes(), decisions);
    const bool filling = !has_evicted_ && small_.bytes >= small_share();
    join(remembered || filling ? main_ : small_, slot, 0);
    decisions.push_back({request.item, request.data_chunks()});
  }

  void offer(const Request& written, std::vector<Decision>& decisions) override {
    if (small_.bytes + main_.bytes + written.item_bytes() <= capacity_bytes_)
      access(written, decisions);
  }

  void erase(ItemId item) override {
    if (const Slot slot = table_.find(item); slot != kNoSlot) table_.erase(leave(slot));
  }

  void resize(std::uint64_t capacity_bytes, std::vector<Decision>& decisions) override {
    capacity_bytes_ = capacity_bytes;
    shrink_to(capacity_bytes, decisions);
  }

 private:
  static constexpr int kHitsToPromote = 2;
  static constexpr int kMostHits = 3;

  struct Queue;
  struct Entry {
    ItemId item = 0;
    std::uint64_t bytes = 0;
    Queue* queue = nullptr;
    QueueLinks links;
    int hits = 0;
  };
  struct Queue {
    SlotQueue<Entry> slots;
    std::uint64_t bytes = 0;
  };

  [[nodiscard]] std::uint64_t small_share() const { return capacity_bytes_ / 10; }
  [[nodiscard]] std::uint64_t main_share() const { return capacity_bytes_ - small_share(); }

  void join(Queue& queue, Slot slot, int hits) {
    table_[slot].queue = &queue;
    table_[slot].hits = hits;
    queue.slots.push(slot);
    queue.bytes += table_[slot].bytes;
  }

  Slot leave(Slot slot) {
    table_[slot].queue->slots.remove(slot);
    table_[slot].queue->bytes -= table_[slot].bytes;
    return slot;
  }

  void shrink_to(std::uint64_t bytes, std::vector<Decision>& decisions) {
    while (small_.bytes + main_.bytes > bytes) {
      has_evicted_ = true;
      main_.bytes > main_share() || small_.slots.empty() ? evict_main(decisions)
                                                         : evict_small(decisions);
    }
    while (ghost_.bytes > main_share()) table_.erase(leave(ghost_.slots.oldest()));
  }

  void evict_small(std::vector<Decision>& decisions) {
    while (!small_.slots.empty()) {
      const Slot slot = leave(small_.slots.oldest());
      const bool promoted = table_[slot].hits >= kHitsToPromote;
      join(promoted ? main_ : ghost_, slot, 0);
      if (promoted) continue;
      decisions.push_back({table_[slot].item, 0});
      return;
    }
  }

  void evict_main(std::vector<Decision>& decisions) {
    Slot slot = leave(main_.slots.oldest());
    for (; table_[slot].hits > 0; slot = leave(main_.slots.oldest())) {
      join(main_, slot, table_[slot].hits - 1);
    }
    decisions.push_back({table_[slot].item, 0});
    table_.erase(slot);
  }

  std::uint64_t capacity_bytes_;
  bool has_evicted_ = false;
  ItemTable<Entry> table_;
  Queue small_{SlotQueue<Entry>(table_)};
  Queue main_{SlotQueue<Entry>(table_)};
  Queue ghost_{SlotQueue<Entry>(table_)};  // Items that left the small queue; nothing is cached.
};

}  // namespace

std::unique_ptr<Policy> make_s3fifo(std::uint64_t capacity_bytes) {
  return std::make_unique<S3Fifo>(capacity_bytes);
}

}  // namespace farcache::policy
