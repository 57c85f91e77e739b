#include "cache/disk/keeper.h"

#include <thread>

#include "base/log.h"
#include "cache/budget.h"
#include "cache/disk/journal.h"
#include "cache/disk/lessons_file.h"

namespace farcache::cache {
namespace {

constexpr std::string_view kChunkFileName = "chunks";
constexpr auto kBetweenLooks = std::chrono::seconds(1);
// Lets changes gather, so that they share a wake-up and a frame of the journal.
constexpr auto kBetweenBatches = std::chrono::milliseconds(2);
constexpr std::size_t kItemsNotedAtOnce = 32;
// A full disk is tried again once it has room for this much more than the cache had.
constexpr std::uint64_t kRoomWorthTrying = 4 * kMiB;

// The use of one folder, for as long as it stays.
class Tenancy {
 public:
  Tenancy(DiskState& state, CacheFolder folder)
      : state_(state),
        budget_(state.options.disk_size),
        folder_(std::move(folder)),
        journal_(folder_, state.index, budget_.index_bytes, state.written_bytes),
        lessons_(folder_, state, budget_.learned_bytes) {}
  Tenancy(const Tenancy&) = delete;

  // Hits are served from then on.
  Result<> load_index() {
    FC_ASSIGN(CacheFile chunks, folder_.file(kChunkFileName));
    file_ = std::make_shared<const ChunkFile>(std::move(chunks), folder_.seed());
    FC_TRY(file_->file().cut_to(budget_.chunk_file_bytes));
    FC_ASSIGN(const std::uint64_t size, file_->file().size());
    FC_ASSIGN(const bool whole, journal_.load());
    if (!whole) state_.health.note_error("its index is damaged, and some of the cache is lost");
    find_space(whole_disk_units(size));
    state_.admission.open();
    state_.file.with([&](auto& file) { file = file_; });
    return ok();
  }

  // Until the store stops, or the folder is gone.
  void serve() {
    std::unique_ptr<policy::Policy> policy =
        policy::make_policy(state_.options.policy, budget_.capacity_bytes());
    lessons_.restore(*policy);
    state_.admission.adopt_contents(*policy);
    state_.admission.hand_in(std::move(policy));

    for (auto next_look = DiskHealth::Clock::now(); !state_.stopping;) {
      if (DiskHealth::Clock::now() >= next_look) {
        if (!folder_.still_has(kChunkFileName, file_->file()))
          return state_.health.note_error("its files have vanished, and the cache starts anew");
        check(journal_.catch_up());
        check(lessons_.save_if_due());
        grow_if_there_is_room();
        next_look = DiskHealth::Clock::now() + kBetweenLooks;
      }
      write(state_.index.take_backlog(kBetweenLooks));
      if (no_room_) shrink_to_fit(*std::exchange(no_room_, {}));
      if (state_.index.usage().unwritten_bytes == 0) std::this_thread::sleep_for(kBetweenBatches);
    }
    write(state_.index.take_backlog(Duration::zero()));
    check(journal_.catch_up());
    check(lessons_.save());
  }

 private:
  // An index that lost some records may give one place to two chunks, of which neither is kept.
  void find_space(std::uint64_t file_size) {
    std::vector<Extent> taken = taken_extents();
    std::vector<Extent> doubtful;
    Extent furthest;
    for (const Extent& extent : taken) {
      if (extent.offset < furthest.end()) doubtful.push_back(furthest);
      if (extent.offset < furthest.end() || extent.end() > file_size) doubtful.push_back(extent);
      if (extent.end() > furthest.end()) furthest = extent;
    }
    if (!doubtful.empty()) {
      drop_chunks_at(doubtful);
      taken = taken_extents();
    }
    space_ = Space(budget_.chunk_file_bytes);
    std::uint64_t free_from = 0;
    for (const Extent& extent : taken) {
      space_.release({free_from, extent.offset - free_from});
      free_from = extent.end();
    }
    space_.release({free_from, space_.limit() - free_from});
  }

  [[nodiscard]] std::vector<Extent> taken_extents() const {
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

  void drop_chunks_at(std::vector<Extent>& doubtful) {
    std::ranges::sort(doubtful, {}, &Extent::offset);
    state_.index.lose_where([&](Extent extent) {
      return std::ranges::binary_search(doubtful, extent.offset, {}, &Extent::offset);
    });
    // If this fails, the journal catches up later.
    std::ignore = journal_.note(state_.index.take_releases().shrunk);
  }

  // The journal gives a place up before it is written again, so a crash leaves it right.
  void write(const DiskIndex::Backlog& backlog) {
    for (const Extent& extent : backlog.released) space_.release(extent);
    check(journal_.note(backlog.shrunk));
    for (std::span keys(backlog.grown); !keys.empty();) {
      const std::span some = keys.first(std::min(keys.size(), kItemsNotedAtOnce));
      for (const ItemKey& key : some) write_item(key);
      check(journal_.note(some));
      keys = keys.subspan(some.size());
    }
  }

  void write_item(const ItemKey& key) {
    const std::optional<StoredItem> item = state_.index.find(key);
    if (!item) return;
    for (const StoredChunk& chunk : item->chunks) {
      if (chunk.unwritten.empty()) continue;
      ChunkFile::Place place{key, chunk.index, item->chunk_size, find_room(item->chunk_size)};
      const Result<> written = place.extents.empty() ? ok() : write_chunk(place, chunk.unwritten);
      if (!written) release(std::exchange(place.extents, {}));
      if (!state_.index.settle(place)) release(place.extents);
      check(written);
    }
  }

  // Empty if there is none.
  Extents find_room(std::uint64_t chunk_size) {
    if (std::optional<Extents> room = space_.take(disk_bytes(chunk_size))) return *room;
    // The item may have grown again since this backlog was taken, at the cost of others.
    write(state_.index.take_releases());
    return space_.take(disk_bytes(chunk_size)).value_or(Extents());
  }

  Result<> write_chunk(const ChunkFile::Place& place, const Bytes& bytes) {
    state_.health.begin_writing();
    Result<> written = file_->write(place, bytes.view());
    state_.health.end_writing();
    if (written) state_.written_bytes += disk_bytes(bytes.size());
    return written;
  }

  void release(const Extents& extents) {
    for (const Extent& extent : extents) space_.release(extent);
  }

  void check(const Result<>& result) {
    if (result) return;
    if (result.is(Code::kOverloaded) && !size_when_full_) {
      no_room_ = result.error();
    } else {
      state_.health.note_error(result.error().message);
    }
  }

  // The cache goes on in the room that it has, less a share for its other files.
  void shrink_to_fit(const Error& cause) {
    const std::uint64_t size = std::min(file_->file().size().value_or(0), space_.limit());
    const std::uint64_t limit = size / 100 * 95 / kDiskUnitBytes * kDiskUnitBytes;
    space_.set_limit(limit);
    state_.index.lose_where([limit](Extent extent) { return extent.end() > limit; });
    std::ignore = file_->file().cut_to(limit);
    size_when_full_ = size;
    resize_policy();
    state_.health.set_state(
        fmt::format("it is full, so the cache keeps to {}: {}", format_size(limit), cause.message));
  }

  void grow_if_there_is_room() {
    if (!size_when_full_ || !file_->file().could_grow(space_.limit(), std::min(*size_when_full_ + kRoomWorthTrying, budget_.chunk_file_bytes))) return;
    write(state_.index.take_releases());
    size_when_full_.reset();
    space_.set_limit(budget_.chunk_file_bytes);
    resize_policy();
    state_.health.set_state("");
  }

  void resize_policy() {
    std::unique_ptr<policy::Policy> policy = state_.admission.borrow();
    std::vector<policy::Decision> decisions;
    policy->resize(DiskBudget::capacity_within(space_.limit()), decisions);
    for (const auto& [item, chunks] : decisions) state_.index.plan(item, chunks);
    state_.admission.hand_in(std::move(policy));
  }

  DiskState& state_;
  const DiskBudget budget_;
  const CacheFolder folder_;
  Journal journal_;
  LessonsFile lessons_;
  std::shared_ptr<const ChunkFile> file_;
  Space space_;
  std::optional<Error> no_room_;  // Until the backlog that met it is done.
  std::optional<std::uint64_t> size_when_full_;
};

class Keeper {
 public:
  Keeper(DiskState& state, const Id& deployment) : state_(state), deployment_(deployment) {}

  void run() {
    while (!state_.stopping) {
      const Result<> served = serve_folder();
      report_start(served.is(Code::kInvalid) ? served : ok());
      if (state_.stopping) break;
      if (!served) state_.health.set_state(served.error().message);
      state_.file.take();
      state_.admission.close();
      state_.index.clear();
      state_.index.take_backlog(kBetweenLooks);
    }
    state_.file.take();
    state_.stopped.send(true);
  }

 private:
  Result<> serve_folder() {
    FC_ASSIGN(CacheFolder folder,
              CacheFolder::open(state_.options.directory, deployment_, device_));
    device_ = folder.device();
    if (!std::exchange(claim_reported_, true)) state_.claimed.send(ok());
    Tenancy tenancy(state_, std::move(folder));
    FC_TRY(tenancy.load_index());
    state_.health.set_state("");
    const DiskUsage usage = state_.index.usage();
    log::info("the cache's disk is open", {{"directory", state_.options.directory.string()},
                                           {"items", usage.items},
                                           {"bytes", usage.used_bytes}});
    report_start(ok());
    tenancy.serve();
    return ok();
  }

  void report_start(const Result<>& verdict) {
    if (!std::exchange(claim_reported_, true)) {
      if (!verdict) state_.stopping = true;
      state_.claimed.send(verdict);
    }
    if (!std::exchange(load_reported_, true)) state_.loaded.send(true);
  }

  DiskState& state_;
  const Id deployment_;
  std::optional<std::uint64_t> device_;
  bool claim_reported_ = false;
  bool load_reported_ = false;
};

}  // namespace

void keep_disk(DiskState& state, const Id& deployment) { Keeper(state, deployment).run(); }

}  // namespace farcache::cache
