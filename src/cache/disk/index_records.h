#pragma once

#include <functional>
#include <string>

#include "cache/disk/stored_item.h"

// The bytes of the index file: frames of records, each the whole state of one item. The last for an
// item stands, and one with no chunks removes it. docs/format.md gives the bytes.
namespace farcache::cache {

inline constexpr std::size_t kMostFrameBytes = 256 * 1024;

// Leaves out chunks that are not written yet.
void append_record(const StoredItem& item, std::string& records);

// Whole records, of at most kMostFrameBytes with the frame's own bytes.
std::string frame_of(std::string_view records, std::uint64_t seed);

struct FramesRead {
  std::size_t taken_bytes = 0;  // The rest may start a frame that goes on after them.
  bool met_damage = false;
};
// Passes over what is damaged. With `is_all`, it takes all the bytes.
FramesRead read_frames(std::string_view bytes, bool is_all, std::uint64_t seed,
                       const std::function<void(StoredItem&&)>& visit);

}  // namespace farcache::cache
