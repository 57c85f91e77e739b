// Ranks each item's last cached chunk by predicted hits × latency saved per byte, and evicts the
// lowest. A requested item enters whole and competes at once, so admission needs no rule of its
// own.
//
// The prediction is learned from the cache's own traffic, evicted items included (see reuse/). At
// each request a small network turns the item's history into the chance that its next request
// comes at each age. Recency, frequency and loops are all shapes of that one curve, so there is
// nothing to balance and nothing to set. The latency comes from the item's latest request.
//
// A written item has no history, so until its first read it ranks by how other writes have fared.
//
// Ranks change with age, and not in step, so no heap can hold them. A hand sweeps the cached items,
// which lie in random order, and a shortlist keeps the lowest that it has seen.
#include <cmath>
#include <utility>

#include <boost/container/small_vector.hpp>

#include "policy/containers/slot_queue.h"
#include "policy/reuse/lessons.h"
#include "policy/reuse/shortlist.h"

namespace farcache::policy {
namespace {

class Adaptive final : public Policy {
 public:
  explicit Adaptive(std::uint64_t capacity_bytes) : capacity_bytes_(capacity_bytes) {}

  void access(const Request& request, std::vector<Decision>& decisions) override {
    const Slot found = table_.find(request.item);
    if (found != kNoSlot && counts_as_burst(found, request)) return;
    learner_.train(traffic_.now_turns());
    if (++requests_ % kRequestsPerRefresh == 0) refresh_one();
    const Slot slot = take_in(found, request.item);
    Entry& entry = table_[slot];
    residents_.prefetch(entry.place);
    const bool is_first = entry.history.empty();
    if (is_first && found != kNoSlot)
      writes_.record_first_read(traffic_.now_turns(), entry.history.last_turn);
    const Forecast forecast = predict(entry, item_bytes(request));

    Resident& resident = resident_of(slot);
    resident.last_turn = traffic_.now_turns();
    resident.outlook = forecast.outlook;
    resident.features = forecast.features;
    // In a scan, new items do not come back as they did before it.
    resident.log_trust = is_first ? rough_log2(traffic_.repeats_against_usual()) : 0;
    compete(slot, request, request.data_chunks(), decisions);
    forget_excess();
  }

  // The reads' clock and network hear nothing of it, so that writes cannot disturb them.
  void offer(const Request& written, std::vector<Decision>& decisions) override {
    if (capacity_bytes_ == 0 || table_.find(written.item) != kNoSlot) return;
    const Slot slot = take_in(kNoSlot, written.item);
    table_[slot].history.last_turn =
        writes_.record_write(traffic_.now_turns(), static_cast<double>(item_bytes(written)) /
                                                       static_cast<double>(capacity_bytes_));
    await_first_read(slot);
    compete(slot, written, written.data_chunks(), decisions);
    forget_excess();
  }

  void adopt(const Request& request, int chunks, std::vector<Decision>& decisions) override {
    const Slot found = table_.find(request.item);
    const Slot slot = take_in(found, request.item);
    ItemHistory& history = table_[slot].history;
    if (found != kNoSlot && history.empty()) {
      await_first_read(slot);
    } else {
      Resident& resident = resident_of(slot);
      resident.features = traffic_.recall(history, item_bytes(request));
      resident.outlook = Outlook(learner_.predict(resident.features));
      resident.last_turn = history.last_turn;
    }
    compete(slot, request, chunks, decisions);
  }

  [[nodiscard]] std::string save(std::size_t most_bytes) const override {
    Lessons lessons{.overall = {items_, traffic_, writes_, learner_.progress()},
                    .examples = learner_.examples()};
    const auto lesson = [this](Slot slot) {
      return Lessons::Item{table_[slot].item, table_[slot].history};
    };
    for (std::size_t place = 0; place < residents_.size(); ++place)
      lessons.held.push_back(lesson(residents_[place].slot));
    const std::size_t most_evicted = std::max(kLeastHistory, kSavedPerItem * residents_.size());
    for (Slot slot = evicted_.newest(); slot != kNoSlot && lessons.evicted.size() < most_evicted;
         slot = table_[slot].links.older) {
      lessons.evicted.push_back(lesson(slot));
    }
    return lessons.encode(most_bytes);
  }

  bool restore(std::string_view saved) override {
    std::optional<Lessons> lessons = Lessons::decode(saved);
    if (!lessons) return false;
    items_ = lessons->overall.items;
    traffic_ = lessons->overall.traffic;
    writes_ = lessons->overall.writes;
    learner_.resume(lessons->overall.learner, lessons->examples, traffic_.now_turns());
    std::ranges::reverse(lessons->evicted);
    for (const auto* list : {&lessons->evicted, &lessons->held}) {
      for (const auto& [item, history] : *list) {
        const Slot slot = table_.insert(item);
        table_[slot].history = history;
        evicted_.push(slot);
      }
    }
    return true;
  }

  void erase(ItemId item) override {
    const Slot slot = table_.find(item);
    if (slot == kNoSlot) return;
    if (table_[slot].place != kNoSlot) hold(slot, 0);
    forget(slot);
  }

  void resize(std::uint64_t capacity_bytes, std::vector<Decision>& decisions) override {
    capacity_bytes_ = capacity_bytes;
    while (used_bytes_ > capacity_bytes_) evict_chunk(lowest().slot, decisions);
  }

 private:
  // With more, the choice is limited by the prediction and not by the sample.
  static constexpr std::size_t kSweptPerMiss = 8;
  static constexpr std::size_t kSweptPerAdmission = 24;
  // Bounds the pause when a large item displaces tiny ones. It takes the rest on later requests.
  static constexpr int kMostEvictionsAtOnce = 2048;
  static constexpr int kMostForgottenAtOnce = 16;
  // An idle item's outlook is redone now and then, as the network has learned more since.
  static constexpr std::uint64_t kRequestsPerRefresh = 4;
  static constexpr float kLeastBurst = 128;  // Requests in the last eighth of a turn.
  static constexpr std::uint64_t kBurstSample = 16;
  // In a cache of fewer items, a turn would be too short to tell ages apart.
  static constexpr double kLeastItems = 16;
  static constexpr double kHistoryPerItem = 16;
  static constexpr std::uint64_t kLeastHistory = 16'384;
  static constexpr std::uint64_t kSavedPerItem = 4;
  // An evicted item's record takes about 100 bytes, so the history stays under 3% of a large cache.
  static constexpr std::uint64_t kCacheBytesPerRecord = 4096;
  static constexpr std::uint64_t kRecordsAlwaysAllowed = 65'536;

  struct Entry {
    ItemId item = 0;
    ItemHistory history;  // Empty, but for the time, if it has only been written.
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
    bool unread = false;
    Outlook outlook;
    int held = 0;
    std::uint64_t chunk_bytes = 0;
    boost::container::small_vector<float, 7> latency_ms;
    Features features;
  };

  static constexpr std::size_t kSweptBytes = 2 * sizeof(Outlook);

  Resident& resident_of(Slot slot) { return residents_[table_[slot].place]; }

  static std::uint64_t item_bytes(const Request& request) {
    return std::max<std::uint64_t>(request.chunk_bytes, 1) * request.data_chunks();
  }

  [[nodiscard]] float rank(const Resident& resident) const {
    if (resident.unread) {
      const double age_turns = writes_.now_turns(traffic_.now_turns()) - resident.last_turn;
      return writes_.outlook().patient_log_hit_rate(age_turns) + resident.log_ms_per_byte;
    }
    return resident.outlook.log_hit_rate(traffic_.now_turns() - resident.last_turn) +
           resident.log_ms_per_byte + resident.log_trust;
  }

  [[nodiscard]] std::uint64_t history_limit() const {
    const auto wanted = static_cast<std::uint64_t>(std::min(kHistoryPerItem * items_, 1e9));
    return std::clamp(wanted, kLeastHistory,
                      std::max(kRecordsAlwaysAllowed, capacity_bytes_ / kCacheBytesPerRecord));
  }

  struct Forecast {
    Features features;
    Outlook outlook;
  };

  Forecast predict(Entry& entry, std::uint64_t item_bytes) {
    const auto bytes = static_cast<double>(used_bytes_ > 0 ? used_bytes_ : item_bytes);
    items_ = std::max(kLeastItems, static_cast<double>(residents_.size()) *
                                       static_cast<double>(capacity_bytes_) / bytes);
    const Features features = traffic_.record(entry.history, item_bytes, items_);
    learner_.settle(entry.ticket, traffic_.now_turns(), true);
    const Hazards hazards = learner_.predict(features);
    entry.ticket = learner_.observe(features, hazards, traffic_.now_turns(), items_);
    return {features, Outlook(hazards)};
  }

  // An item that is requested all the time is nowhere near eviction, so most of its requests are
  // only counted.
  bool counts_as_burst(Slot slot, const Request& request) {
    Entry& entry = table_[slot];
    if (entry.history.counts.front() < kLeastBurst || entry.place == kNoSlot ||
        traffic_.now_turns() - entry.history.last_turn > kFirstBandTurns ||
        resident_of(slot).held < request.data_chunks() || random_burst_.below(kBurstSample) == 0) {
      return false;
    }
    Resident& resident = resident_of(slot);
    resident.features = traffic_.record(entry.history, item_bytes(request), items_);
    resident.last_turn = traffic_.now_turns();
    learner_.settle(std::exchange(entry.ticket, ReuseLearner::kNoTicket), resident.last_turn, true);
    return true;
  }

  void refresh_one() {
    if (residents_.empty()) return;
    if (++refreshed_ >= residents_.size()) refreshed_ = 0;
    residents_.prefetch(refreshed_ + 1);
    Resident& resident = residents_[refreshed_];
    if (!resident.unread) resident.outlook = Outlook(learner_.predict(resident.features));
  }

  // Makes it a resident that is in no queue. It may hold nothing yet.
  Slot take_in(Slot found, ItemId item) {
    const Slot slot = found == kNoSlot ? table_.insert(item) : found;
    if (table_[slot].place != kNoSlot) {
      if (std::exchange(resident_of(slot).unread, false)) unread_.remove(slot);
      return slot;
    }
    if (found != kNoSlot) evicted_.remove(slot);
    table_[slot].place = static_cast<Slot>(residents_.size());
    residents_.push_back({.slot = slot});
    return slot;
  }

  void await_first_read(Slot slot) {
    resident_of(slot).unread = true;
    resident_of(slot).last_turn = table_[slot].history.last_turn;
    unread_.push(slot);
  }

  // It enters with `chunks`, and keeps those that outrank what they would displace.
  void compete(Slot slot, const Request& request, int chunks, std::vector<Decision>& decisions) {
    Resident& resident = resident_of(slot);
    const int held_before = resident.held;
    resident.chunk_bytes = std::max<std::uint64_t>(request.chunk_bytes, 1);
    resident.latency_ms.assign(request.latency_ms.begin(), request.latency_ms.end());
    hold(slot,
         static_cast<int>(std::min<std::uint64_t>(chunks, capacity_bytes_ / resident.chunk_bytes)));
    make_room(slot, decisions);
    const int held = table_[slot].place == kNoSlot ? 0 : resident_of(slot).held;
    if (held > 0 && held_before == 0) shuffle_in(slot);
    if (held != held_before) decisions.push_back({request.item, held});
  }

  void forget_excess() {
    for (int i = 0; i < kMostForgottenAtOnce && evicted_.size() > history_limit(); ++i) {
      forget(evicted_.oldest());
    }
  }

  // Neighbours in time rank alike, and would make the hand's sample a poor one.
  void shuffle_in(Slot slot) {
    Resident& other = residents_[next_partner_ % residents_.size()];
    next_partner_ = random_.below(residents_.size() + 1);
    residents_.prefetch(next_partner_);
    Resident& own = resident_of(slot);
    if (&other == &own) return;
    std::swap(table_[other.slot].place, table_[slot].place);
    std::swap(other, own);
  }

  void hold(Slot slot, int chunks) {
    Resident& resident = resident_of(slot);
    used_bytes_ += resident.chunk_bytes * chunks;
    used_bytes_ -= resident.chunk_bytes * std::exchange(resident.held, chunks);
    if (chunks == 0) {
      if (resident.unread) unread_.remove(slot);
      const Slot place = std::exchange(table_[slot].place, kNoSlot);
      if (const auto last = static_cast<Slot>(residents_.size() - 1); place != last) {
        resident = std::move(residents_[last]);
        table_[resident.slot].place = place;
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
    if (!evicted_.empty()) table_.prefetch(table_[evicted_.oldest()].links.newer);
  }

  void sweep(std::size_t count) {
    for (count = std::min(count, residents_.size()); count > 0; --count) {
      if (++hand_ >= residents_.size()) hand_ = 0;
      residents_.prefetch(hand_ + kSweptPerAdmission, kSweptBytes);
      const Shortlist::Candidate seen{rank(residents_[hand_]), residents_[hand_].slot};
      if (!shortlist_.would_take(seen.rank)) continue;
      table_.prefetch(seen.slot);
      shortlist_.offer(seen);
    }
  }

  // A listed rank may be out of date.
  Shortlist::Candidate lowest() {
    constexpr float kSameRank = 0.01F;
    while (true) {
      if (shortlist_.running_low()) sweep(kSweptPerAdmission);
      const auto [listed_rank, slot] = shortlist_.lowest();
      const float present_rank = rank(resident_of(slot));
      if (present_rank <= listed_rank + kSameRank) return {present_rank, slot};
      shortlist_.remove(slot);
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

  // The requested item's own losses are left to the caller to report, as one change.
  void make_room(Slot requested, std::vector<Decision>& decisions) {
    if (used_bytes_ <= capacity_bytes_) return;
    sweep(kSweptPerMiss);
    const auto resides = [&] { return table_[requested].place != kNoSlot; };
    for (int evictions = 0; used_bytes_ > capacity_bytes_; ++evictions) {
      // Unread writes are too few, and fall in rank too fast, for the hand to find them.
      if (!unread_.empty())
        shortlist_.offer({rank(resident_of(unread_.oldest())), unread_.oldest()});
      const auto [victim_rank, victim] = lowest();
      if (victim == requested || (resides() && (evictions >= kMostEvictionsAtOnce ||
                                                rank(resident_of(requested)) <= victim_rank))) {
        hold(requested, resident_of(requested).held - 1);
      } else {
        evict_chunk(victim, decisions);
      }
    }
    if (!resides()) return;
    shortlist_.offer({rank(resident_of(requested)), requested});
    sweep(kSweptPerAdmission);
  }

  std::uint64_t capacity_bytes_;
  std::uint64_t used_bytes_ = 0;
  double items_ = kLeastItems;  // How many like the residents would fill the cache.
  std::uint64_t requests_ = 0;
  ItemTable<Entry> table_;
  SlotQueue<Entry> evicted_{table_};
  SlotQueue<Entry> unread_{table_};  // Residents that have only been written.
  PagedVector<Resident> residents_;
  Shortlist shortlist_;
  std::size_t hand_ = 0;
  std::size_t refreshed_ = 0;
  std::size_t next_partner_ = 0;
  Traffic traffic_;
  ReuseLearner learner_;
  WriteReuse writes_;
  Random random_{2};
  Random random_burst_{3};
};

}  // namespace

std::unique_ptr<Policy> make_adaptive(std::uint64_t capacity_bytes) {
  return std::make_unique<Adaptive>(capacity_bytes);
}

}  // namespace farcache::policy
