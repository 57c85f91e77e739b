#include "store/cluster/fleet.h"

#include <algorithm>

#include "base/descriptor_budget.h"

namespace farcache::store {
namespace {

constexpr std::size_t kMostRequestsToABackend = 512;

}  // namespace

Error Member::failure() const {
  const std::string trouble = backend.trouble();
  return {Code::kUnavailable,
          "backend " + info.name + ": " + (trouble.empty() ? "it does not answer" : trouble)};
}

BackendEntry Member::entry_in(const Ledger& ledger) const { return ledger.entry_of(info.name); }

Fleet::Fleet(Runtime& runtime, std::vector<NamedBackend> backends,
             std::map<std::string, BackendId> ids)
    : ids_(std::move(ids)) {
  // Each has its share, so that one that hangs cannot hold every connection. A quarter is
  // left for labels and owner files.
  const std::size_t most_requests = std::clamp<std::size_t>(
      descriptor_budget().backend_connections * 3 / 4 / std::max<std::size_t>(backends.size(), 1),
      1, kMostRequestsToABackend);
  std::map<std::string, int> zone_numbers;
  for (NamedBackend& named : backends) {
    const BackendId id = ids_.at(named.info.name);
    const int zone = zone_numbers.try_emplace(named.info.zone, zone_numbers.size()).first->second;
    Member& member = storage_.emplace_back(runtime, std::move(named), id, zone, most_requests);
    members_.push_back(&member);
    by_id_.resize(std::max<std::size_t>(by_id_.size(), id + 1));
    by_id_[id] = &member;
  }
  zones_ = zone_numbers.size();
}

std::optional<BackendId> Fleet::id_of(const std::string& name) const {
  const auto found = ids_.find(name);
  return found == ids_.end() ? std::nullopt : std::optional(found->second);
}

std::string Fleet::name_of(BackendId id) const {
  const auto found = std::ranges::find(ids_, id, [](const auto& entry) { return entry.second; });
  return found == ids_.end() ? std::string() : found->first;
}

std::size_t Fleet::zones_in_service() const {
  std::set<int> zones;
  for (const Member* member : members_) {
    if (!member->draining) zones.insert(member->zone);
  }
  return zones.size();
}

bool Fleet::spans_zones(std::span<const BackendId> locations) const {
  const Member* first = nullptr;
  for (const BackendId id : locations) {
    const Member* member = find(id);
    if (member == nullptr) continue;
    if (first == nullptr) first = member;
    if (member->zone != first->zone) return true;
  }
  return zones_in_service() < 2;
}

int Fleet::count_in_zone(std::span<const BackendId> locations, int zone) const {
  return static_cast<int>(std::ranges::count_if(locations, [&](BackendId id) {
    const Member* member = find(id);
    return member != nullptr && member->zone == zone;
  }));
}

int Fleet::zone_limit(int data_chunks, int parity_chunks) const {
  std::vector<int> zone_sizes(zones_);
  for (const Member* member : members_) zone_sizes[member->zone] += member->draining ? 0 : 1;
  return policy::least_zone_limit(zone_sizes, parity_chunks, data_chunks + parity_chunks);
}

bool Fleet::well_spread(std::span<const BackendId> locations, int data_chunks) const {
  const int limit = zone_limit(data_chunks, static_cast<int>(locations.size()) - data_chunks);
  return std::ranges::all_of(locations, [&](BackendId id) {
    const Member* member = find(id);
    return member != nullptr && std::ranges::count(locations, id) == 1 &&
           count_in_zone(locations, member->zone) <= limit;
  });
}

}  // namespace farcache::store
