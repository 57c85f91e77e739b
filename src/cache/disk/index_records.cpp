#include "cache/disk/index_records.h"

#include <bit>
#include <cmath>

#include "cache/budget.h"
#include "coding/wire.h"

namespace farcache::cache {
namespace {

using coding::U32;
using coding::U64;
using coding::U8;
using U40 = boost::endian::little_uint40_t;

constexpr std::string_view kFrameMagic = "FCIX";

struct FrameHeader {
  std::array<char, 4> magic{'F', 'C', 'I', 'X'};
  U32 length = 0;
  U64 checksum = 0;
};

struct RecordHeader {
  Id blob;
  U32 stripe = 0;
  U32 offset = 0;
  U32 length = 0;
  U32 chunk_size = 0;
  U8 data_chunks = 0;
  U8 chunks = 0;
};

struct RecordChunk {
  U8 index = 0;
  U8 extents = 0;
};

struct RecordExtent {
  U40 offset_units = 0;
  boost::endian::little_uint24_t length_units = 0;
};

template <typename Plain>
void put_plain(const Plain& value, std::string& bytes) {
  bytes.append(reinterpret_cast<const char*>(&value), sizeof value);
}

template <typename Plain>
bool take_plain(std::string_view& bytes, Plain& value) {
  if (bytes.size() < sizeof value) return false;
  bytes.remove_prefix(bytes.copy(reinterpret_cast<char*>(&value), sizeof value));
  return true;
}

bool take_chunk(std::string_view& bytes, StoredItem& item, policy::ChunkSet& seen) {
  RecordChunk head;
  if (!take_plain(bytes, head) || head.index >= item.data_chunks() || seen[head.index])
    return false;
  seen.set(head.index);
  StoredChunk& chunk = item.chunks.emplace_back();
  chunk.index = head.index;
  std::uint64_t total = 0;
  for (int i = 0; i < head.extents; ++i) {
    RecordExtent extent;
    if (!take_plain(bytes, extent) || extent.length_units == 0) return false;
    chunk.extents.push_back(
        {extent.offset_units * kDiskUnitBytes, extent.length_units * kDiskUnitBytes});
    total += chunk.extents.back().length;
  }
  return item.chunk_size > 0 && (total == whole_disk_units(disk_bytes(item.chunk_size, false)) ||
                                 total == whole_disk_units(disk_bytes(item.chunk_size, true)));
}

bool take_record(std::string_view& bytes, StoredItem& item) {
  RecordHeader head;
  if (!take_plain(bytes, head) || head.data_chunks > policy::kMaxDataChunks) return false;
  item.key = {head.blob, head.stripe, head.offset, head.length};
  item.chunk_size = head.chunk_size;
  item.planned = head.chunks;
  for (int i = 0; i < head.data_chunks; ++i) {
    U32 bits = 0;
    if (!take_plain(bytes, bits)) return false;
    const auto ms = std::bit_cast<float>(bits.value());
    if (!std::isfinite(ms) || ms < 0 || (i > 0 && ms > item.latency_ms.back())) return false;
    item.latency_ms.push_back(ms);
  }
  item.chunks.reserve(head.chunks);
  policy::ChunkSet seen;
  for (int i = 0; i < head.chunks; ++i) {
    if (!take_chunk(bytes, item, seen)) return false;
  }
  return true;
}

// The records of the frame that starts `bytes`, if it is whole.
std::optional<std::string_view> records_in_frame(std::string_view bytes, std::uint64_t seed) {
  FrameHeader header;
  if (!bytes.starts_with(kFrameMagic) || !take_plain(bytes, header) ||
      header.length > std::min(bytes.size(), kMostFrameBytes)) {
    return std::nullopt;
  }
  const std::string_view records = bytes.substr(0, header.length);
  if (coding::checksum(records, seed) != header.checksum) return std::nullopt;
  return records;
}

}  // namespace

void append_record(const StoredItem& item, std::string& records) {
  const auto is_written = [](const StoredChunk& chunk) { return !chunk.extents.empty(); };
  const auto written = static_cast<std::uint8_t>(std::ranges::count_if(item.chunks, is_written));
  const auto data_chunks = static_cast<std::uint8_t>(written == 0 ? 0 : item.data_chunks());
  put_plain(RecordHeader{item.key.blob, item.key.stripe, item.key.offset, item.key.length,
                         item.chunk_size, data_chunks, written},
            records);
  for (int i = 0; i < data_chunks; ++i)
    put_plain(U32(std::bit_cast<std::uint32_t>(item.latency_ms[i])), records);
  for (const StoredChunk& chunk : item.chunks) {
    if (!is_written(chunk)) continue;
    put_plain(RecordChunk{static_cast<std::uint8_t>(chunk.index),
                          static_cast<std::uint8_t>(chunk.extents.size())},
              records);
    for (const Extent& extent : chunk.extents) {
      put_plain(RecordExtent{extent.offset / kDiskUnitBytes,
                             static_cast<std::uint32_t>(extent.length / kDiskUnitBytes)},
                records);
    }
  }
}

std::string frame_of(std::string_view records, std::uint64_t seed) {
  std::string frame;
  put_plain(FrameHeader{.length = static_cast<std::uint32_t>(records.size()),
                        .checksum = coding::checksum(records, seed)},
            frame);
  return frame += records;
}

FramesRead read_frames(std::string_view bytes, bool is_all, std::uint64_t seed,
                       const std::function<void(StoredItem&&)>& visit) {
  FramesRead read;
  while (bytes.size() - read.taken_bytes > (is_all ? 0 : kMostFrameBytes)) {
    std::optional<std::string_view> records =
        records_in_frame(bytes.substr(read.taken_bytes), seed);
    if (!records) {
      read.met_damage = true;
      const std::size_t unsure = is_all ? bytes.size() : bytes.size() - kFrameMagic.size();
      read.taken_bytes = std::min(bytes.find(kFrameMagic, read.taken_bytes + 1), unsure);
      continue;
    }
    read.taken_bytes += sizeof(FrameHeader) + records->size();
    while (!records->empty()) {
      StoredItem item;
      if (!take_record(*records, item)) {
        read.met_damage = true;
        break;
      }
      visit(std::move(item));
    }
  }
  return read;
}

}  // namespace farcache::cache
