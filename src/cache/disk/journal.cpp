#include "cache/disk/journal.h"

#include "cache/disk/index_records.h"

namespace farcache::cache {
namespace {

constexpr std::string_view kJournalName = "index";
constexpr std::string_view kNextJournalName = "index.new";
// Damage costs the frame that it is in.
constexpr std::size_t kUsualFrameBytes = 4 * kKiB;
constexpr std::size_t kBytesLoadedAtOnce = 4 * kMostFrameBytes;

}  // namespace

std::uint64_t Journal::most_bytes() const {
  return std::min(2 * live_bytes_ + kMiB, room_bytes_ - most_live_bytes());
}

Result<bool> Journal::load() {
  folder_.remove(kNextJournalName);
  FC_ASSIGN(file_, folder_.file(kJournalName));
  FC_ASSIGN(size_, file_.size());
  std::uint64_t records = 0;
  const std::function<void(StoredItem&&)> install = [&](StoredItem&& item) {
    ++records;
    index_.install(std::move(item));
  };
  Buffer buffer(kBytesLoadedAtOnce);
  for (std::uint64_t offset = 0; offset < size_;) {
    const std::span<char> part = buffer.span().first(std::min(buffer.size(), size_ - offset));
    if (!file_.read(offset, part)) {
      is_behind_ = true;
      break;
    }
    const FramesRead read = read_frames({part.data(), part.size()}, offset + part.size() == size_,
                                        folder_.seed(), install);
    is_behind_ |= read.met_damage;
    offset += read.taken_bytes;
  }
  live_bytes_ = records == 0 ? 0 : size_ / records * index_.usage().items;
  return !is_behind_;
}

Result<> Journal::note(std::span<const ItemKey> keys) {
  std::string records;
  for (const ItemKey& key : keys) {
    append_record(index_.find(key).value_or(StoredItem{key}), records);
    if (records.size() >= kUsualFrameBytes) FC_TRY(append(records));
  }
  return append(records);
}

Result<> Journal::append(std::string& records) {
  if (records.empty()) return ok();
  const std::string frame = frame_of(std::exchange(records, {}), folder_.seed());
  if (is_behind_) return ok();
  if (size_ + frame.size() > most_bytes()) return rewrite();
  Result<> written = file_.write(size_, frame);
  if (!written) {
    is_behind_ = true;
    std::ignore = file_.cut_to(size_);
    return written;
  }
  size_ += frame.size();
  written_bytes_ += frame.size();
  return ok();
}

void Journal::widen(std::uint64_t room_bytes) {
  if (room_bytes <= room_bytes_) return;
  room_bytes_ = room_bytes;
  is_behind_ |= omits_items_;
}

Result<> Journal::catch_up() {
  const bool is_well = !is_behind_ && size_ <= most_bytes() &&
                       !folder_.has_lost(kJournalName, file_) && file_.size() == size_;
  return is_well ? ok() : rewrite();
}

Result<> Journal::rewrite() {
  is_behind_ = true;
  folder_.remove(kNextJournalName);
  FC_ASSIGN(CacheFile next, folder_.file(kNextJournalName));
  const Result<std::uint64_t> size = write_all_to(next);
  if (!size) {
    folder_.remove(kNextJournalName);
    return fail(size.error());
  }
  FC_TRY(folder_.rename(kNextJournalName, kJournalName));
  file_ = std::move(next);
  size_ = *size;
  is_behind_ = false;
  return ok();
}

Result<std::uint64_t> Journal::write_all_to(const CacheFile& file) {
  std::uint64_t size = 0;
  std::string records;
  std::string frames;
  live_bytes_ = 0;
  const auto end_frame = [&] {
    const std::string frame = frame_of(std::exchange(records, {}), folder_.seed());
    live_bytes_ += frame.size();
    omits_items_ = is_cramped();
    if (!omits_items_) frames += frame;
  };
  for (std::size_t shard = 0; shard < DiskIndex::kShards; ++shard) {
    index_.visit_shard(shard, [&](const StoredItem& item) {
      append_record(item, records);
      if (records.size() >= kUsualFrameBytes) end_frame();
    });
    if (shard + 1 == DiskIndex::kShards && !records.empty()) end_frame();
    FC_TRY(file.write(size, frames));
    size += frames.size();
    written_bytes_ += std::exchange(frames, {}).size();
  }
  return size;
}

}  // namespace farcache::cache
