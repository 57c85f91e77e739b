// In the style of Agar (Halalai et al., ICDCS 2017). At the end of each period it updates every
// item's popularity, solves the knapsack, and keeps that plan for the next period. A planned item
// is cached when it is next requested.
#include <algorithm>

#include <boost/container/small_vector.hpp>
#include <boost/unordered/unordered_flat_map.hpp>

#include "policy/plan/planner.h"

namespace farcache::policy {
namespace {

class Agar final : public Policy {
 public:
  explicit Agar(std::uint64_t capacity_bytes) : capacity_bytes_(capacity_bytes) {}

  void access(const Request& request, std::vector<Decision>& decisions) override {
    if (items_.empty()) period_start_s_ = request.time_s;
    if (request.time_s >= period_start_s_ + kPeriodS) {
      period_start_s_ = request.time_s;
      end_period();
      replan(decisions);
    }
    const bool full = items_.size() >= kLeastTracked + kTrackedPerPlanned * planned_items_;
    if (full && !items_.contains(request.item)) return;
    Item& item = items_[request.item];
    item.chunk_bytes = std::max<std::uint64_t>(request.chunk_bytes, 1);
    item.latency_ms.assign(request.latency_ms.begin(), request.latency_ms.end());
    ++item.requests;
    if (item.held < item.planned) decisions.push_back({request.item, item.held = item.planned});
  }

  void adopt(const Request& request, int chunks, std::vector<Decision>& decisions) override {
    if (adopted_bytes_ + request.chunk_bytes * chunks > capacity_bytes_) return;
    adopted_bytes_ += request.chunk_bytes * chunks;
    items_[request.item].planned = chunks;
    ++planned_items_;
    period_start_s_ = request.time_s;
    access(request, decisions);
  }

  void erase(ItemId item) override { items_.erase(item); }

  void resize(std::uint64_t capacity_bytes, std::vector<Decision>& decisions) override {
    capacity_bytes_ = capacity_bytes;
    replan(decisions);
  }

 private:
  static constexpr double kPeriodS = 30;
  static constexpr double kNewWeight = 0.8;
  // One request fades below this in three periods.
  static constexpr double kLeastPopularity = 0.01;
  static constexpr std::size_t kLeastTracked = 65'536;
  static constexpr std::size_t kTrackedPerPlanned = 8;

  struct Item {
    std::uint64_t chunk_bytes = 0;
    boost::container::small_vector<float, 7> latency_ms;
    double popularity = 0;
    double requests = 0;  // In this period.
    int planned = 0;
    int held = 0;
  };

  void end_period() {
    for (auto& [id, item] : items_) {
      item.popularity = kNewWeight * item.requests + (1 - kNewWeight) * item.popularity;
      item.requests = 0;
    }
    erase_if(items_, [](const auto& entry) {
      return entry.second.held == 0 && entry.second.popularity < kLeastPopularity;
    });
  }

  void replan(std::vector<Decision>& decisions) {
    std::size_t longest_curve = 2;
    for (const auto& [id, item] : items_) {
      longest_curve = std::max(longest_curve, item.latency_ms.size());
    }
    Valuations values(static_cast<int>(longest_curve) - 1);
    std::vector<std::uint64_t> chunk_bytes;
    chunk_bytes.reserve(items_.size());
    for (const auto& [id, item] : items_) {
      values.add_curve(item.popularity, {item.latency_ms.data(), item.latency_ms.size()});
      chunk_bytes.push_back(item.chunk_bytes);
    }
    const Plan plan = plan_bytes(values, chunk_bytes, capacity_bytes_);
    planned_items_ = std::ranges::count_if(plan.chunks, [](int chunks) { return chunks > 0; });
    auto planned = plan.chunks.begin();
    for (auto& [id, item] : items_) {
      item.planned = *planned++;
      if (item.held > item.planned) decisions.push_back({id, item.held = item.planned});
    }
  }

  std::uint64_t capacity_bytes_;
  std::uint64_t adopted_bytes_ = 0;
  double period_start_s_ = 0;
  std::size_t planned_items_ = 0;
  boost::unordered_flat_map<ItemId, Item> items_;
};

}  // namespace

std::unique_ptr<Policy> make_agar(std::uint64_t capacity_bytes) {
  return std::make_unique<Agar>(capacity_bytes);
}

}  // namespace farcache::policy
