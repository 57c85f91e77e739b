// The paper's Algorithm 3. A request for an item that is not wholly cached gathers the cached items
// of least value per byte until their space could hold it, then shares that space out again.
//
// Popularity is a discounting rate estimator. All counters decay alike, so each is kept as
// log2(count) + the half-lives gone by, which changes only when its item is requested.
#include <algorithm>
#include <cmath>

#include <boost/container/small_vector.hpp>

#include "policy/containers/slot_heap.h"
#include "policy/containers/slot_queue.h"

namespace farcache::policy {
namespace {

class Online final : public Policy {
 public:
  explicit Online(std::uint64_t capacity_bytes) : capacity_bytes_(capacity_bytes) {}

  void access(const Request& request, std::vector<Decision>& decisions) override {
    const Slot slot = count_request(request);
    Entry& entry = table_[slot];
    if (entry.held == request.data_chunks()) {
      cached_.update(slot, log_density(entry, entry.held));
      return;
    }
    if (entry.held > 0) cached_.remove(slot);
    const std::uint64_t free_bytes = gather_candidates(entry);
    const bool one_size = std::ranges::all_of(candidates_, [&](const Candidate& candidate) {
      return table_[candidate.slot].chunk_bytes == entry.chunk_bytes;
    });
    const int chunks = one_size ? share_chunks(entry, free_bytes) : share_bytes(entry, free_bytes);
    for (const Candidate& candidate : candidates_) hold(candidate.slot, candidate.keep, decisions);
    hold(slot, chunks, decisions);
    forget_excess();
  }

  void offer(const Request& written, std::vector<Decision>& decisions) override {
    if (used_bytes_ + written.item_bytes() <= capacity_bytes_) access(written, decisions);
  }

  void adopt(const Request& request, int chunks, std::vector<Decision>& decisions) override {
    const Slot slot = count_request(request);
    const std::uint64_t fitting = (capacity_bytes_ - used_bytes_) / table_[slot].chunk_bytes;
    hold(slot, static_cast<int>(std::min<std::uint64_t>(chunks, fitting)), decisions);
  }

  void erase(ItemId item) override {
    const Slot slot = table_.find(item);
    if (slot == kNoSlot) return;
    used_bytes_ -= table_[slot].held_bytes();
    table_[slot].held > 0 ? cached_.remove(slot) : history_.remove(slot);
    table_.erase(slot);
  }

  void resize(std::uint64_t capacity_bytes, std::vector<Decision>& decisions) override {
    capacity_bytes_ = capacity_bytes;
    while (used_bytes_ > capacity_bytes_) {
      const Slot slot = cached_.least().slot;
      cached_.remove(slot);
      hold(slot, 0, decisions);
    }
    forget_excess();
  }

 private:
  // Long enough to rank the items at the cache's edge, which each get a small share of requests.
  static constexpr double kHalfLifeRequestsPerItem = 256;
  static constexpr std::size_t kLeastItems = 16;
  static constexpr std::size_t kHistoryPerItem = 4;
  static constexpr std::size_t kLeastHistory = 4096;

  struct Entry {
    ItemId item = 0;
    std::uint64_t chunk_bytes = 0;
    double log_count = -HUGE_VAL;
    boost::container::small_vector<float, 7> saved_ms;  // By chunks held.
    QueueLinks links;
    Slot heap_index = 0;
    int held = 0;

    [[nodiscard]] int data_chunks() const { return static_cast<int>(saved_ms.size()) - 1; }
    [[nodiscard]] std::uint64_t held_bytes() const { return chunk_bytes * held; }
  };

  struct Candidate {
    Slot slot;
    double rate;
    int keep;
  };

  [[nodiscard]] double rate(const Entry& entry) const {
    return std::exp2(entry.log_count - half_lives_);
  }

  static double log_density(const Entry& entry, int chunks) {
    const auto bytes = static_cast<double>(entry.chunk_bytes * chunks);
    return entry.log_count + std::log2(entry.saved_ms[chunks] / bytes);
  }

  Slot count_request(const Request& request) {
    const auto items = static_cast<double>(std::max(cached_.size(), kLeastItems));
    half_lives_ += 1 / (kHalfLifeRequestsPerItem * items);
    Slot slot = table_.find(request.item);
    if (slot == kNoSlot) {
      slot = table_.insert(request.item);
    } else if (table_[slot].held == 0) {
      history_.remove(slot);
    }
    Entry& entry = table_[slot];
    entry.chunk_bytes = std::max<std::uint64_t>(request.chunk_bytes, 1);
    entry.log_count = half_lives_ + std::log2(rate(entry) + 1);
    entry.saved_ms.clear();
    for (const float ms : request.latency_ms) entry.saved_ms.push_back(request.latency_ms[0] - ms);
    return slot;
  }

  // Takes the candidates out of the heap. Returns the bytes that are free or `wanted`'s own.
  std::uint64_t gather_candidates(const Entry& wanted) {
    const std::uint64_t free_bytes = capacity_bytes_ - used_bytes_ + wanted.held_bytes();
    const std::uint64_t whole_bytes = wanted.chunk_bytes * wanted.data_chunks();
    candidates_.clear();
    for (std::uint64_t room = free_bytes; room < whole_bytes && !cached_.empty();) {
      const auto [density, slot] = cached_.least();
      // It takes more than K only when they are smaller. A cold item must not stir up thousands.
      if (std::ssize(candidates_) >= wanted.data_chunks() &&
          density >= log_density(wanted, wanted.data_chunks())) {
        break;
      }
      cached_.remove(slot);
      candidates_.push_back({slot, rate(table_[slot]), table_[slot].held});
      room += table_[slot].held_bytes();
    }
    return free_bytes;
  }

  // The best split, by dynamic programming, when all chunks have one size. A candidate cannot grow,
  // so the question is which of them give up chunks. Returns the count for `wanted`.
  int share_chunks(const Entry& wanted, std::uint64_t free_bytes) {
    const int free_chunks = static_cast<int>(
        std::min<std::uint64_t>(free_bytes / wanted.chunk_bytes, wanted.data_chunks()));
    const int width = wanted.data_chunks() - free_chunks + 1;
    // The least loss with which the candidates so far give up n chunks, and each one's part in it.
    std::array<double, kMaxDataChunks + 1> loss{};
    std::fill_n(loss.begin() + 1, width - 1, HUGE_VAL);
    given_up_.assign(candidates_.size() * width, 0);
    for (std::size_t i = 0; i < candidates_.size(); ++i) {
      const Entry& entry = table_[candidates_[i].slot];
      for (int total = width - 1; total > 0; --total) {
        for (int own = 1; own <= std::min(total, entry.held); ++own) {
          const float lost_ms = entry.saved_ms[entry.held] - entry.saved_ms[entry.held - own];
          if (const double sum = loss[total - own] + candidates_[i].rate * lost_ms;
              sum < loss[total]) {
            loss[total] = sum;
            given_up_[i * width + total] = own;
          }
        }
      }
    }
    const double wanted_rate = rate(wanted);
    const auto gain = [&](int taken) {
      return wanted_rate * wanted.saved_ms[free_chunks + taken] - loss[taken];
    };
    int best = 0;
    for (int taken = 1; taken < width; ++taken) best = gain(taken) > gain(best) ? taken : best;
    int left = best;
    for (std::size_t i = candidates_.size(); i-- > 0;) {
      candidates_[i].keep -= given_up_[i * width + left];
      left -= given_up_[i * width + left];
    }
    return free_chunks + best;
  }

  // With mixed sizes the candidates give up chunks in turn, for as long as that pays most.
  int share_bytes(const Entry& wanted, std::uint64_t free_bytes) {
    const double wanted_rate = rate(wanted);
    const auto fitting = [&] {
      return static_cast<int>(
          std::min<std::uint64_t>(free_bytes / wanted.chunk_bytes, wanted.data_chunks()));
    };
    int best = fitting();
    double best_gain = wanted_rate * wanted.saved_ms[best];
    double loss = 0;
    int taken = 0;
    int best_taken = 0;
    for (const Candidate& candidate : candidates_) {
      const Entry& entry = table_[candidate.slot];
      for (int held = entry.held; held > 0; --held) {
        loss += candidate.rate * (entry.saved_ms[held] - entry.saved_ms[held - 1]);
        free_bytes += entry.chunk_bytes;
        ++taken;
        if (const double gain = wanted_rate * wanted.saved_ms[fitting()] - loss; gain > best_gain) {
          best = fitting();
          best_gain = gain;
          best_taken = taken;
        }
      }
    }
    for (Candidate& candidate : candidates_) {
      const int own = std::min(best_taken, candidate.keep);
      candidate.keep -= own;
      best_taken -= own;
    }
    return best;
  }

  // Files an entry that is in neither the heap nor the history.
  void hold(Slot slot, int chunks, std::vector<Decision>& decisions) {
    Entry& entry = table_[slot];
    if (chunks != entry.held) decisions.push_back({entry.item, chunks});
    used_bytes_ -= entry.held_bytes();
    entry.held = chunks;
    used_bytes_ += entry.held_bytes();
    chunks > 0 ? cached_.push(slot, log_density(entry, chunks)) : history_.push(slot);
  }

  void forget_excess() {
    while (history_.size() > std::max(kLeastHistory, kHistoryPerItem * cached_.size())) {
      table_.erase(history_.pop());
    }
  }

  std::uint64_t capacity_bytes_;
  std::uint64_t used_bytes_ = 0;
  double half_lives_ = 0;
  ItemTable<Entry> table_;
  SlotHeap<Entry> cached_{table_};
  SlotQueue<Entry> history_{table_};  // Counters of items that hold nothing.
  std::vector<Candidate> candidates_;
  std::vector<int> given_up_;
};

}  // namespace

std::unique_ptr<Policy> make_online(std::uint64_t capacity_bytes) {
  return std::make_unique<Online>(capacity_bytes);
}

}  // namespace farcache::policy
