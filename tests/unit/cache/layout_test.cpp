#include <random>

#include <gmock/gmock.h>

#include "cache/budget.h"
#include "cache/disk/index_records.h"
#include "cache/pieces.h"

namespace farcache::cache {
namespace {

TEST(Pieces, CoverARangeInOrderAndRoundItUpByLittle) {
  std::mt19937_64 random(1);
  for (int trial = 0; trial < 20'000; ++trial) {
    const std::uint64_t chunk = 1 + random() % (3 * kMiB);
    const std::uint64_t offset = random() % chunk;
    const ByteRange range{offset, 1 + (random() % (chunk - offset) >> random() % 12)};
    std::vector<ByteRange> pieces;
    for_each_piece(
        range, chunk, grain_for(range.length), [](ByteRange) { return false; },
        [&](Piece piece) { pieces.push_back(piece.range); });
    for (std::size_t i = 1; i < pieces.size(); ++i)
      ASSERT_EQ(pieces[i].offset, pieces[i - 1].end());
    ASSERT_LE(pieces.front().offset, range.offset);
    ASSERT_GE(pieces.back().end(), range.end());
    ASSERT_LE(pieces.back().end(), chunk);
    ASSERT_LE(pieces.back().end() - pieces.front().offset,
              range.length + std::max(range.length / 2, 32 * kKiB));
  }
}

TEST(Pieces, ACoarserOneThatIsHeldServes) {
  const ByteRange held{256 * kKiB, 256 * kKiB};
  std::vector<ByteRange> pieces;
  for_each_piece(
      {250 * kKiB, 40 * kKiB}, kMiB, 16 * kKiB, [&](ByteRange piece) { return piece == held; },
      [&](Piece piece) { pieces.push_back(piece.range); });
  EXPECT_THAT(pieces, testing::ElementsAre(ByteRange{240 * kKiB, 16 * kKiB}, held));
}

TEST(Space, GivesNoByteTwiceAndLosesNone) {
  constexpr std::uint64_t kUnits = 4000;
  std::mt19937_64 random(1);
  Space space;
  space.set_limit(kUnits * kDiskUnitBytes);
  std::vector<bool> used(kUnits);
  std::vector<Extents> taken;
  const auto mark = [&](const Extents& extents, bool now) {
    for (const Extent& extent : extents) {
      for (auto unit = extent.offset / kDiskUnitBytes; unit < extent.end() / kDiskUnitBytes;
           ++unit) {
        ASSERT_NE(used.at(unit), now);
        used[unit] = now;
      }
      if (!now) space.release(extent);
    }
  };
  for (int step = 0; step < 5000; ++step) {
    const std::uint64_t bytes = 1 + random() % (200 * kDiskUnitBytes);
    const std::uint64_t free_bytes = std::ranges::count(used, false) * kDiskUnitBytes;
    const std::optional<Extents> room = space.take(bytes);
    ASSERT_EQ(room.has_value(), bytes <= free_bytes);
    if (room) {
      mark(taken.emplace_back(*room), true);
      continue;
    }
    std::swap(taken[random() % taken.size()], taken.back());
    mark(taken.back(), false);
    taken.pop_back();
  }
  for (const Extents& extents : taken) mark(extents, false);
  space.set_limit(1000 * kDiskUnitBytes);
  EXPECT_FALSE(space.take(1001 * kDiskUnitBytes));
  EXPECT_EQ(space.take(1000 * kDiskUnitBytes), (Extents{{0, 1000 * kDiskUnitBytes}}));
}

TEST(IndexRecords, HaveTheDocumentedBytesAndSurviveDamageAroundThem) {
  StoredItem item{{Id::of(1, 2), 3, 4, 5}, 100, 2, {2.0F, 1.0F}};
  item.chunks.push_back({.index = 1, .extents = {{640, 64}, {64, 64}}});
  item.chunks.push_back({.index = 0, .unwritten = Bytes::copy_of("not yet")});
  std::string records;
  append_record(item, records);
  EXPECT_EQ(to_hex(records),
            "00000000000000010000000000000002030000000400000005000000640000000201"
            "000000400000803f01020a000000000100000100000000010000");
  const std::string frame = frame_of(records, 7);
  const std::string bytes =
      "FCIX junk" + frame + frame_of(records, 8) + frame + frame.substr(0, 30);
  std::vector<StoredItem> found;
  const FramesRead read =
      read_frames(bytes, true, 7, [&](StoredItem&& each) { found.push_back(std::move(each)); });
  EXPECT_TRUE(read.met_damage);
  EXPECT_EQ(read.taken_bytes, bytes.size());
  ASSERT_EQ(found.size(), 2U);
  EXPECT_EQ(found[1].key, item.key);
  EXPECT_EQ(found[1].latency_ms, item.latency_ms);
  ASSERT_EQ(found[1].chunks.size(), 1U);
  EXPECT_EQ(found[1].chunks[0].extents, item.chunks[0].extents);
}

}  // namespace
}  // namespace farcache::cache
