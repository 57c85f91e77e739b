// A mean of order statistics has no structure that an exact method could use at a hundred zones,
// so this climbs from several starts, then wanders among the layouts that are as good as the best.
#include "policy/near_search.h"

#include <algorithm>
#include <array>
#include <numeric>
#include <utility>

#include "policy/random.h"
#include "policy/read_plan.h"

namespace farcache::policy {
namespace {

using Layout = std::vector<int>;

constexpr int kRandomStarts = 24;
// Latencies that the climbs may look at in all: some tens of milliseconds of work.
constexpr std::int64_t kSearchBudget = 8'000'000;
// Differences under this are taken for measurement noise.
constexpr float kTolerance = 1.03F;
constexpr float kToleranceMs = 0.5F;
constexpr int kLayouts = 512;
constexpr int kStepsBetweenLayouts = 8;

struct LayoutCost {
  float read_ms = 0;
  // The mean over every chunk. It breaks ties, which keeps the spare chunks close too.
  float chunk_ms = 0;

  [[nodiscard]] float total() const { return read_ms + chunk_ms / 1000; }
  [[nodiscard]] bool close_to(LayoutCost best) const {
    return read_ms <= best.read_ms * kTolerance + kToleranceMs &&
           chunk_ms <= best.chunk_ms * kTolerance + kToleranceMs;
  }
};

class NearSearch {
 public:
  NearSearch(std::span<const NearZone> zones, int needed, int chunks)
      : zones_(zones), sites_(zones.front().latency_ms.size()), needed_(needed), chunks_(chunks) {}

  Layout best() {
    Layout best = climb(fill_by([&](int zone) { return summed_ms(zone); }));
    const auto try_start = [&](auto rank) {
      if (budget_ <= 0) return;
      const Layout found = climb(fill_by(rank));
      if (cost(found).total() < cost(best).total()) best = found;
    };
    for (std::size_t site = 0; site < sites_; ++site) {
      try_start([&](int zone) { return zones_[zone].latency_ms[site]; });
    }
    for (std::uint64_t start = 1; start <= kRandomStarts; ++start) {
      try_start([&](int zone) { return mix(mix(start) + zone); });
    }
    return best;
  }

  std::vector<Layout> as_good_as(Layout layout) {
    const LayoutCost best = cost(layout);
    Random random(0);
    std::vector<Layout> layouts;
    for (int step = 1; step <= kLayouts * kStepsBetweenLayouts; ++step) {
      const int zone = static_cast<int>(random.below(zones_.size()));
      if (room_left(layout, zone) > 0) {
        int& moved = layout[random.below(layout.size())];
        const int before = std::exchange(moved, zone);
        if (!cost(layout).close_to(best)) moved = before;
      }
      if (step % kStepsBetweenLayouts != 0) continue;
      layouts.push_back(layout);
      std::ranges::sort(layouts.back(), {}, [&](int index) { return summed_ms(index); });
    }
    return layouts;
  }

 private:
  [[nodiscard]] float summed_ms(int zone) const {
    return std::accumulate(zones_[zone].latency_ms.begin(), zones_[zone].latency_ms.end(), 0.0F);
  }

  [[nodiscard]] int room_left(const Layout& layout, int zone) const {
    return zones_[zone].room - static_cast<int>(std::ranges::count(layout, zone));
  }

  LayoutCost cost(const Layout& layout) {
    LayoutCost sum;
    std::array<float, kMaxChunks> ms{};
    for (std::size_t site = 0; site < sites_; ++site) {
      for (int i = 0; i < chunks_; ++i) sum.chunk_ms += ms[i] = zones_[layout[i]].latency_ms[site];
      std::nth_element(ms.begin(), ms.begin() + needed_ - 1, ms.begin() + chunks_);
      sum.read_ms += ms[needed_ - 1];
    }
    budget_ -= static_cast<std::int64_t>(sites_) * chunks_;
    const auto sites = static_cast<float>(sites_);
    return {sum.read_ms / sites, sum.chunk_ms / sites / static_cast<float>(chunks_)};
  }

  template <typename Rank>
  Layout fill_by(Rank rank) const {
    std::vector<int> order(zones_.size());
    std::iota(order.begin(), order.end(), 0);
    std::ranges::sort(order, {}, [&](int zone) { return std::pair(rank(zone), zone); });
    Layout layout;
    for (const int zone : order) layout.insert(layout.end(), zones_[zone].room, zone);
    layout.resize(chunks_);
    return layout;
  }

  // Moves up to all the chunks of one zone to another, because moving one often changes nothing.
  bool improve(Layout& layout, int from, int to, float& least) {
    Layout trial = layout;
    int room = room_left(layout, to);
    for (int& zone : trial) {
      if (zone != from || room-- <= 0) continue;
      zone = to;
      if (const float total = cost(trial).total(); total < least) {
        least = total;
        layout = trial;
        return true;
      }
    }
    return false;
  }

  Layout climb(Layout layout) {
    float least = cost(layout).total();
    for (bool improved = true; std::exchange(improved, false);) {
      for (int chunk = 0; chunk < chunks_; ++chunk) {
        for (int to = 0; to < std::ssize(zones_) && budget_ > 0; ++to) {
          if (to != layout[chunk]) improved |= improve(layout, layout[chunk], to, least);
        }
      }
    }
    return layout;
  }

  std::span<const NearZone> zones_;
  std::size_t sites_;
  int needed_;
  int chunks_;
  std::int64_t budget_ = kSearchBudget;
};

}  // namespace

std::vector<std::vector<int>> near_layouts(std::span<const NearZone> zones, int needed,
                                           int chunks) {
  NearSearch search(zones, needed, chunks);
  return search.as_good_as(search.best());
}

}  // namespace farcache::policy
