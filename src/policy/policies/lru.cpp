// Whole items; the least recently used one leaves first.
#include "policy/containers/slot_queue.h"

namespace farcache::policy {
namespace {

class Lru final : public Policy {
 public:
  explicit Lru(std::uint64_t capacity_bytes) : capacity_bytes_(capacity_bytes) {}

  void access(const Request& request, std::vector<Decision>& decisions) override {
    Slot slot = table_.find(request.item);
    if (slot != kNoSlot) {
      queue_.remove(slot);
    } else {
      if (request.item_bytes() > capacity_bytes_) return;
      shrink_to(capacity_bytes_ - request.item_bytes(), decisions);
      slot = table_.insert(request.item);
      used_bytes_ += table_[slot].bytes = request.item_bytes();
      decisions.push_back({request.item, request.data_chunks()});
    }
    queue_.push(slot);
  }

  void offer(const Request& written, std::vector<Decision>& decisions) override {
    if (used_bytes_ + written.item_bytes() <= capacity_bytes_) access(written, decisions);
  }

  void erase(ItemId item) override {
    if (const Slot slot = table_.find(item); slot != kNoSlot) drop(slot);
  }

  void resize(std::uint64_t capacity_bytes, std::vector<Decision>& decisions) override {
    capacity_bytes_ = capacity_bytes;
    shrink_to(capacity_bytes, decisions);
  }

 private:
  struct Entry {
    ItemId item = 0;
    std::uint64_t bytes = 0;
    QueueLinks links;
  };

  void drop(Slot slot) {
    used_bytes_ -= table_[slot].bytes;
    queue_.remove(slot);
    table_.erase(slot);
  }

  void shrink_to(std::uint64_t bytes, std::vector<Decision>& decisions) {
    while (used_bytes_ > bytes) {
      decisions.push_back({table_[queue_.oldest()].item, 0});
      drop(queue_.oldest());
    }
  }

  std::uint64_t capacity_bytes_;
  std::uint64_t used_bytes_ = 0;
  ItemTable<Entry> table_;
  SlotQueue<Entry> queue_{table_};
};

}  // namespace

std::unique_ptr<Policy> make_lru(std::uint64_t capacity_bytes) {
  return std::make_unique<Lru>(capacity_bytes);
}

}  // namespace farcache::policy
