#include "store/reading/hot_objects.h"

#include <algorithm>
#include <cmath>

namespace farcache::store {
namespace {

constexpr double kHeatHalfLifeS = 300;
// Decaying on each read would cost more than it tells.
constexpr Duration kDecayStep = std::chrono::seconds(1);

}  // namespace

double HotObjects::Slot::reads_at(Instant now) const {
  return entry.reads * std::exp2(-to_seconds(now - decayed_at) / kHeatHalfLifeS);
}

void HotObjects::count(const ObjectName& name, const std::shared_ptr<const catalog::Object>& object,
                       Instant now) {
  Slot& slot = slots_[name.hash % slots_.size()];
  const std::unique_lock lock(slot.mutex, std::try_to_lock);
  if (!lock.owns_lock()) return;
  if (now - slot.decayed_at > kDecayStep) {
    slot.entry.reads = slot.reads_at(now);
    slot.decayed_at = now;
  }
  if (slot.entry.object == object) {
    ++slot.entry.reads;
  } else if (slot.entry.object && name.names(*slot.entry.object)) {
    slot.entry = {object, slot.entry.reads + 1};
  } else if (--slot.entry.reads <= 0) {
    slot.entry = {object, 1};
  }
}

void HotObjects::forget(const ObjectName& name) {
  Slot& slot = slots_[name.hash % slots_.size()];
  const std::lock_guard lock(slot.mutex);
  if (slot.entry.object && name.names(*slot.entry.object)) slot.entry = {};
}

std::vector<HotObjects::Entry> HotObjects::top(std::size_t count, Instant now) const {
  std::vector<Entry> entries;
  for (const Slot& slot : slots_) {
    const std::lock_guard lock(slot.mutex);
    if (slot.entry.object) entries.push_back({slot.entry.object, slot.reads_at(now)});
  }
  std::ranges::sort(entries, std::greater(), &Entry::reads);
  entries.resize(std::min(count, entries.size()));
  return entries;
}

}  // namespace farcache::store
