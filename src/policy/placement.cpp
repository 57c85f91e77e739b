#include "policy/placement.h"

#include <algorithm>
#include <map>

#include "policy/near_search.h"
#include "policy/random.h"

namespace farcache::policy {
namespace {

// Stands for a latency that is missing or not finite.
constexpr float kUnknownLatencyMs = 60'000;

// A zone's targets are used evenly, so the zone is as far as their mean.
NearZone describe_zone(const std::vector<PlacementTarget>& targets, const std::vector<int>& members,
                       int limit, std::size_t sites) {
  NearZone zone{.room = std::min(limit, static_cast<int>(members.size()))};
  for (std::size_t site = 0; site < sites; ++site) {
    float sum_ms = 0;
    for (const int member : members) {
      const std::vector<float>& ms = targets[member].latency_ms;
      sum_ms += site < ms.size() && ms[site] < kUnknownLatencyMs ? ms[site] : kUnknownLatencyMs;
    }
    zone.latency_ms.push_back(sum_ms / static_cast<float>(members.size()));
  }
  return zone;
}

}  // namespace

int least_zone_limit(const std::vector<int>& zone_sizes, int wanted, int chunks) {
  int limit = std::max(wanted, 1);
  for (; limit < chunks; ++limit) {
    int room = 0;
    for (const int size : zone_sizes) room += std::min(size, limit);
    if (room >= chunks) break;
  }
  return limit;
}

Placer::Placer(const std::vector<PlacementTarget>& targets, PlacementMode mode, int data_chunks,
               int parity_chunks)
    : chunks_(data_chunks + parity_chunks) {
  std::map<int, int> zone_index;
  std::size_t sites = 0;
  for (int target = 0; target < std::ssize(targets); ++target) {
    if (!targets[target].usable) continue;
    const auto [entry, added] = zone_index.try_emplace(targets[target].zone, zones_.size());
    if (added) zones_.emplace_back();
    zones_[entry->second].push_back(target);
    usable_.push_back({target, entry->second});
    sites = std::max(sites, targets[target].latency_ms.size());
  }
  const int placed = std::min(chunks_, static_cast<int>(usable_.size()));
  std::vector<int> zone_sizes;
  zone_sizes.reserve(zones_.size());
  for (const auto& zone : zones_) zone_sizes.push_back(static_cast<int>(zone.size()));
  zone_limit_ = least_zone_limit(zone_sizes, parity_chunks, placed);
  if (mode != PlacementMode::kNear || sites == 0) return;

  std::vector<NearZone> zones;
  zones.reserve(zones_.size());
  for (const auto& members : zones_) {
    zones.push_back(describe_zone(targets, members, zone_limit_, sites));
  }
  layouts_ = near_layouts(zones, std::min(data_chunks, placed), placed);
}

std::vector<int> Placer::place(std::uint64_t seed) const {
  std::vector<int> chosen = layouts_.empty() ? spread(seed) : near(seed);
  chosen.resize(chunks_, kUnplaced);
  return chosen;
}

std::vector<int> Placer::spread(std::uint64_t seed) const {
  Random random(seed);
  std::vector<Member> left = usable_;
  std::vector<int> in_zone(zones_.size());
  std::vector<int> chosen;
  chosen.reserve(chunks_);
  while (std::ssize(chosen) < chunks_ && !left.empty()) {
    std::swap(left[random.below(left.size())], left.back());
    if (++in_zone[left.back().zone] <= zone_limit_) chosen.push_back(left.back().target);
    left.pop_back();
  }
  return chosen;
}

std::vector<int> Placer::near(std::uint64_t seed) const {
  Random random(seed);
  std::vector<int> chosen;
  chosen.reserve(chunks_);
  for (const int zone : layouts_[random.below(layouts_.size())]) {
    const std::vector<int>& members = zones_[zone];
    int target = 0;
    do {
      target = members[random.below(members.size())];
    } while (std::ranges::find(chosen, target) != chosen.end());
    chosen.push_back(target);
  }
  return chosen;
}

}  // namespace farcache::policy
