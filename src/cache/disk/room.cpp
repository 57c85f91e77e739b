#include "cache/disk/room.h"

#include <fmt/core.h>

#include "cache/budget.h"

namespace farcache::cache {
namespace {

// A full disk is tried again once it has room for this much more than the cache had.
constexpr std::uint64_t kRoomWorthTrying = 4 * kMiB;

// The catalog or a backend may be on the same file system, and a write fails if they lack room.
std::uint64_t left_for_others(const CacheFile::FileSystem& disk) {
  return std::clamp(disk.size / 16, std::min(16 * kMiB, disk.size / 3), 256 * kMiB);
}

Error too_little_free(const CacheFile::FileSystem& disk) {
  return {Code::kOverloaded, fmt::format("{} of its file system is left for other files",
                                         format_size(left_for_others(disk)))};
}

}  // namespace

std::uint64_t Room::most_bytes() const {
  const DiskBudget budget(state_.options.disk_size);
  return budget.chunk_file_bytes - whole_disk_units(journal_.room_bytes() - budget.index_bytes);
}

std::uint64_t Room::capacity_bytes() const { return DiskBudget::capacity_within(space_.limit()); }

Result<> Room::survey() {
  const DiskBudget budget(state_.options.disk_size);
  FC_TRY(file_.cut_to(budget.chunk_file_bytes));
  FC_ASSIGN(file_size_, file_.size());
  // What the index took from the chunks before the restart, it has again.
  journal_.widen(
      std::min(journal_.wanted_room_bytes(),
               budget.index_bytes + budget.chunk_file_bytes - whole_disk_units(file_size_)));
  std::vector<Extent> taken = taken_extents();
  drop_doubtful_chunks(taken);
  if (const DiskIndex::Backlog dropped = state_.index.take_releases(); !dropped.empty()) {
    // If this fails, the journal catches up later.
    std::ignore = journal_.note(dropped.shrunk);
    taken = taken_extents();
  }
  space_ = Space(most_bytes());
  std::uint64_t free_from = 0;
  for (const Extent& extent : taken) {
    space_.release({free_from, extent.offset - free_from});
    free_from = extent.end();
  }
  space_.release({free_from, space_.limit() - free_from});
  return ok();
}

std::vector<Extent> Room::taken_extents() const {
  std::vector<Extent> taken;
  for (std::size_t shard = 0; shard < DiskIndex::kShards; ++shard) {
    state_.index.visit_shard(shard, [&](const StoredItem& item) {
      for (const StoredChunk& chunk : item.chunks)
        taken.insert(taken.end(), chunk.extents.begin(), chunk.extents.end());
    });
  }
  std::ranges::sort(taken, {}, &Extent::offset);
  return taken;
}

// An index that lost some records may give one place to two chunks, of which neither is kept.
void Room::drop_doubtful_chunks(std::span<const Extent> taken) {
  std::vector<std::uint64_t> offsets;
  Extent furthest;
  for (const Extent& extent : taken) {
    const bool overlaps = extent.offset < furthest.end();
    if (overlaps) offsets.push_back(furthest.offset);
    if (overlaps || extent.end() > whole_disk_units(file_size_)) offsets.push_back(extent.offset);
    if (extent.end() > furthest.end()) furthest = extent;
  }
  if (offsets.empty()) return;
  std::ranges::sort(offsets);
  state_.index.lose_where(
      [&](Extent extent) { return std::ranges::binary_search(offsets, extent.offset); });
}

Result<Extents> Room::take(std::uint64_t bytes) {
  std::optional<Extents> extents = space_.take(bytes);
  if (!extents) {
    // The item may have grown again since its backlog was taken, at the cost of others.
    FC_TRY(reclaim(state_.index.take_releases()));
    extents = space_.take(bytes);
  }
  if (!extents) return Extents();
  const std::uint64_t end = std::ranges::max(*extents, {}, &Extent::end).end();
  if (end <= file_size_) return *extents;
  if (const auto disk = file_.file_system();
      disk && disk->free < left_for_others(*disk) + end - file_size_) {
    release(*extents);
    return fail(too_little_free(*disk));
  }
  file_size_ = end;
  return *extents;
}

void Room::release(std::span<const Extent> extents) {
  for (const Extent& extent : extents) space_.release(extent);
}

Result<> Room::reclaim(const DiskIndex::Backlog& backlog) {
  release(backlog.released);
  return journal_.note(backlog.shrunk);
}

Result<> Room::set_limit(std::uint64_t limit) {
  const bool shrinks = limit < space_.limit();
  space_.set_limit(limit);
  if (shrinks) state_.index.lose_where([limit](Extent extent) { return extent.end() > limit; });

  std::unique_ptr<policy::Policy> policy = state_.admission.borrow();
  std::vector<policy::Decision> decisions;
  policy->resize(capacity_bytes(), decisions);
  for (const auto& [item, chunks] : decisions) state_.index.plan(item, chunks);
  state_.admission.hand_in(std::move(policy));

  file_size_ = std::min(file_size_, limit);
  Result<> cut = file_.cut_to(limit);
  FC_TRY(reclaim(state_.index.take_releases()));
  return cut;
}

Result<> Room::make_room_for_index() {
  if (!journal_.is_cramped()) return ok();
  const std::uint64_t wanted = std::min(journal_.wanted_room_bytes(), state_.options.disk_size / 2);
  if (wanted <= journal_.room_bytes()) return ok();
  const std::uint64_t limit = most_bytes() - whole_disk_units(wanted - journal_.room_bytes());
  const Result<> shrunk = set_limit(std::min(limit, space_.limit()));
  journal_.widen(wanted);
  FC_TRY(shrunk);
  return journal_.catch_up();
}

Result<> Room::give_way(const Error& cause) {
  const std::uint64_t size = std::min(file_.size().value_or(0), space_.limit());
  std::uint64_t given = size / 20;
  if (const auto disk = file_.file_system(); disk && disk->free < left_for_others(*disk))
    given = std::min(std::max(given, left_for_others(*disk) - disk->free), size);
  const std::uint64_t limit = (size - given) / kDiskUnitBytes * kDiskUnitBytes;
  size_when_full_ = size;
  const Result<> shrunk = set_limit(limit);
  state_.health.set_state(
      fmt::format("it is full, so the cache keeps to {}: {}", format_size(limit), cause.message));
  FC_TRY(shrunk);
  return journal_.catch_up();
}

Result<> Room::follow_file_system() {
  const std::optional<CacheFile::FileSystem> disk = file_.file_system();
  if (!disk) return ok();
  if (file_size_ > 0 && disk->free < left_for_others(*disk) / 2)
    return give_way(too_little_free(*disk));
  if (!size_when_full_) return ok();
  const std::uint64_t wanted =
      std::max(std::min(*size_when_full_ + kRoomWorthTrying, most_bytes()), space_.limit() + 1);
  if (disk->free < left_for_others(*disk) + wanted - space_.limit()) return ok();
  // Quotas and limits on a file's size show only in a write.
  const bool could_grow = file_.write(wanted - 1, "x").has_value();
  FC_TRY(file_.cut_to(space_.limit()));
  if (!could_grow) return ok();
  size_when_full_.reset();
  state_.health.set_state("");
  return set_limit(most_bytes());
}

}  // namespace farcache::cache
