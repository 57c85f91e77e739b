// Ranks each item's last cached chunk by predicted hits × latency saved per byte, and evicts the
// lowest. A requested item enters whole and competes at once, so admission needs no rule of its
// own.
//
// The prediction is learned from the cache's own traffic, evicted items included (see reuse/). At
// each request a small network turns the item's history into the chance that its next request
// comes at each age. Recency, frequency and loops are all shapes of that one curve, so there is
// nothing to balance and nothing to set. The latency comes from the item's latest request.
//
// Ranks change with age, and not in step, so no heap can hold them. A hand sweeps the cached items,
// which lie in random order, and a shortlist keeps the lowest that it has seen.
#include <cmath>
#include <utility>

#include <boost/container/small_vector.hpp>

#include "policy/containers/slot_queue.h"
#include "policy/reuse/learner.h"
#include "policy/reuse/shortlist.h"

namespace farcache::policy {
namespace {

class Adaptive final : public Policy {
 public:
  explicit Adaptive(std::uint64_t capacity_bytes) : capacity_bytes_(capacity_bytes) {}

  void access(const Request& request, std::vector<Decision>& decisions) override {
    const std::uint64_t chunk_bytes = std::max<std::uint64_t>(request.chunk_bytes, 1);
    Slot slot = table_.find(request.item);
    const bool known = slot != kNoSlot;
    if (!known) slot = table_.insert(request.item);
    if (known && table_[slot].place == kNoSlot) evicted_.remove(slot);
    if (table_[slot].place == kNoSlot) add_resident(slot);

    Resident& resident = resident_of(slot);
    const int held_before = resident.held;
    resident.chunk_bytes = chunk_bytes;
    resident.latency_ms.assign(request.latency_ms.begin(), request.latency_ms.end());
    predict(table_[slot], resident);
    // In a scan, new items do not come back as they did before it.
    resident.log_trust = known ? 0 : rough_log2(traffic_.repeats_against_usual());
    hold(slot, static_cast<int>(
                   std::min<std::uint64_t>(request.data_chunks(), capacity_bytes_ / chunk_bytes)));
    make_room(slot, decisions);
    const int held = table_[slot].place == kNoSlot ? 0 : resident_of(slot).held;
    if (held != held_before) decisions.push_back({request.item, held});

    if (++requests_ % kRequestsPerRefresh == 0) refresh_one();
    for (int i = 0; i < kMostForgottenAtOnce && evicted_.size() > history_limit(); ++i) {
      forget(evicted_.oldest());
    }
  }

  void erase(ItemId item) override {
    const Slot slot = table_.find(item);
    if (slot == kNoSlot) return;
    if (table_[slot].place != kNoSlot) hold(slot, 0);
    forget(slot);
  }

  void resize(std::uint64_t capacity_bytes, std::vector<Decision>& decisions) override {
    capacity_bytes_ = capacity_bytes;
    while (used_bytes_ > capacity_bytes_) evict_chunk(lowest(), decisions);
  }

 private:
  // With more, the choice is limited by the prediction and not by the sample.
  static constexpr std::size_t kSweptPerMiss = 32;
  // Bounds the pause when a large item displaces tiny ones. It takes the rest on later requests.
  static constexpr int kMostEvictionsAtOnce = 2048;
  static constexpr int kMostForgottenAtOnce = 16;
  // An idle item's outlook is redone now and then, as the network has learned more since.
  static constexpr std::uint64_t kRequestsPerRefresh = 4;
  // In a cache of fewer items, a turn would be too short to tell ages apart.
  static constexpr double kLeastItems = 16;
  static constexpr double kHistoryPerItem = 16;
  static constexpr std::uint64_t kLeastHistory = 16'384;
  // An evicted item's record takes about 100 bytes, so the history stays under 3% of a large cache.
  static constexpr std::uint64_t kCacheBytesPerRecord = 4096;
  static constexpr std::uint64_t kRecordsAlwaysAllowed = 65'536;

  struct Entry {
    ItemId item = 0;
    ItemHistory history;
    QueueLinks links;
    ReuseLearner::Ticket ticket = ReuseLearner::kNoTicket;
    Slot place = kNoSlot;  // In residents_.
  };

  // What the sweep reads comes first.
  struct Resident {
    double last_turn = 0;
    float log_ms_per_byte = 0;
    float log_trust = 0;
    Slot slot = kNoSlot;
    Outlook outlook;
    int held = 0;
    std::uint64_t chunk_bytes = 0;
    boost::container::small_vector<float, 7> latency_ms;
    Features features;
  };

  Resident& resident_of(Slot slot) { return residents_[table_[slot].place]; }

  [[nodiscard]] float rank(const Resident& resident) const {
    return resident.outlook.log_hit_rate(traffic_.now_turns() - resident.last_turn) +
           resident.log_ms_per_byte + resident.log_trust;
  }

  [[nodiscard]] std::uint64_t history_limit() const {
    const auto wanted = static_cast<std::uint64_t>(std::min(kHistoryPerItem * items_, 1e9));
    return std::clamp(wanted, kLeastHistory,
                      std::max(kRecordsAlwaysAllowed, capacity_bytes_ / kCacheBytesPerRecord));
  }

  void predict(Entry& entry, Resident& resident) {
    const std::uint64_t item_bytes = resident.chunk_bytes * (resident.latency_ms.size() - 1);
    const auto bytes = static_cast<double>(used_bytes_ > 0 ? used_bytes_ : item_bytes);
    items_ = std::max(kLeastItems, static_cast<double>(residents_.size()) *
                                       static_cast<double>(capacity_bytes_) / bytes);
    resident.features = traffic_.record(entry.history, item_bytes, items_);
    resident.last_turn = traffic_.now_turns();
    learner_.settle(entry.ticket, resident.last_turn, true);
    const Hazards hazards = learner_.predict(resident.features);
    entry.ticket = learner_.observe(resident.features, hazards, resident.last_turn, items_);
    resident.outlook = Outlook(hazards);
  }

  void refresh_one() {
    if (residents_.empty()) return;
    Resident& resident = residents_[refreshed_++ % residents_.size()];
    resident.outlook = Outlook(learner_.predict(resident.features));
  }

  void move_resident(Slot from, Slot to) {
    residents_[to] = std::move(residents_[from]);
    table_[residents_[to].slot].place = to;
  }

  void add_resident(Slot slot) {
    const auto last = static_cast<Slot>(residents_.size());
    const Slot place = random_.below(last + 1);
    residents_.push_back({});
    if (place != last) move_resident(place, last);
    residents_[place].slot = slot;
    residents_[place].held = 0;
    table_[slot].place = place;
  }

  void hold(Slot slot, int chunks) {
    Resident& resident = resident_of(slot);
    used_bytes_ += resident.chunk_bytes * chunks;
    used_bytes_ -= resident.chunk_bytes * std::exchange(resident.held, chunks);
    if (chunks == 0) {
      const Slot place = std::exchange(table_[slot].place, kNoSlot);
      if (const auto last = static_cast<Slot>(residents_.size() - 1); place != last) {
        move_resident(last, place);
      }
      residents_.pop_back();
      shortlist_.remove(slot);
      evicted_.push(slot);
      return;
    }
    // The last chunk is worth the least that giving up any run of chunks would lose for each.
    float ms = HUGE_VALF;
    for (int kept = 0; kept < chunks; ++kept) {
      ms = std::min(ms, (resident.latency_ms[kept] - resident.latency_ms[chunks]) /
                            static_cast<float>(chunks - kept));
    }
    resident.log_ms_per_byte = rough_log2((ms + 1e-4F) / static_cast<float>(resident.chunk_bytes));
  }

  void forget(Slot slot) {
    learner_.settle(table_[slot].ticket, traffic_.now_turns(), false);
    evicted_.remove(slot);
    table_.erase(slot);
  }

  void sweep() {
    for (std::size_t left = std::min(kSweptPerMiss, residents_.size()); left > 0; --left) {
      if (++hand_ >= residents_.size()) hand_ = 0;
      shortlist_.offer({rank(residents_[hand_]), residents_[hand_].slot});
    }
  }

  // Takes it off the shortlist. A listed rank may be out of date.
  Slot lowest() {
    constexpr float kSameRank = 0.01F;
    while (true) {
      if (shortlist_.running_low()) sweep();
      const auto [listed_rank, slot] = shortlist_.take_lowest();
      const float present_rank = rank(resident_of(slot));
      if (present_rank <= listed_rank + kSameRank) return slot;
      shortlist_.offer({present_rank, slot});
    }
  }

  void evict_chunk(Slot slot, std::vector<Decision>& decisions) {
    const Decision decision{table_[slot].item, resident_of(slot).held - 1};
    hold(slot, decision.chunks);
    if (decision.chunks > 0) shortlist_.offer({rank(resident_of(slot)), slot});
    // Of two in a row for one item, the later says it all.
    if (!decisions.empty() && decisions.back().item == decision.item) decisions.pop_back();
    decisions.push_back(decision);
  }

  // The requested item's own losses are not reported: it never held those chunks.
  void make_room(Slot requested, std::vector<Decision>& decisions) {
    if (used_bytes_ <= capacity_bytes_) return;
    sweep();
    for (int evictions = 0; used_bytes_ > capacity_bytes_; ++evictions) {
      const Slot victim = lowest();
      const bool yields = table_[requested].place != kNoSlot &&
                          (evictions >= kMostEvictionsAtOnce ||
                           rank(resident_of(requested)) <= rank(resident_of(victim)));
      if (!yields) {
        evict_chunk(victim, decisions);
        continue;
      }
      shortlist_.offer({rank(resident_of(victim)), victim});
      hold(requested, resident_of(requested).held - 1);
    }
    if (table_[requested].place != kNoSlot) {
      shortlist_.offer({rank(resident_of(requested)), requested});
    }
  }

  std::uint64_t capacity_bytes_;
  std::uint64_t used_bytes_ = 0;
  double items_ = kLeastItems;  // How many like the residents would fill the cache.
  std::uint64_t requests_ = 0;
  ItemTable<Entry> table_;
  SlotQueue<Entry> evicted_{table_};
  PagedVector<Resident> residents_;
  Shortlist shortlist_;
  std::size_t hand_ = 0;
  std::size_t refreshed_ = 0;
  Traffic traffic_;
  ReuseLearner learner_;
  Random random_{2};
};

}  // namespace

std::unique_ptr<Policy> make_adaptive(std::uint64_t capacity_bytes) {
  return std::make_unique<Adaptive>(capacity_bytes);
}

}  // namespace farcache::policy
