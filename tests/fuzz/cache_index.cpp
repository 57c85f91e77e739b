// Any bytes may be in the cache's index. What is read from them is written again as the same.
#include "cache/disk/index_records.h"
#include "fuzz.h"

void fuzz_one(std::string_view input) {
  namespace cache = farcache::cache;
  const auto rewritten = [](std::string_view bytes) {
    std::string records;
    const cache::FramesRead read = cache::read_frames(
        bytes, true, 0, [&](cache::StoredItem&& item) { cache::append_record(item, records); });
    require(read.taken_bytes == bytes.size());
    return records;
  };
  const std::string records = rewritten(
      std::string(input) + cache::frame_of(input.substr(0, cache::kMostFrameBytes / 4), 0));
  if (records.size() < cache::kMostFrameBytes)
    require(rewritten(cache::frame_of(records, 0)) == records);
}
