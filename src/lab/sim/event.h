#pragma once

#include "base/bytes.h"
#include "cache/pieces.h"
#include "policy/policy.h"
#include "policy/random.h"

namespace farcache::lab {

// A trace's record, with everything settled that is the same for all caches.
struct Event {
  enum class Action : std::uint8_t { kRead, kOffer, kErase };

  std::uint64_t object = 0;  // Differs between two sizes of one key.
  std::uint64_t size_bytes = 0;
  ByteRange range;  // Within the object.
  double time_s = 0;
  std::uint32_t version = 0;  // How often the key has changed.
  std::uint32_t layout = 0;
  Action action = Action::kRead;
  bool slowed = false;
  bool measured = true;
};

// The part of an event that falls in one stripe.
struct StripePart {
  std::uint64_t id = 0;  // The same for all versions.
  std::uint64_t bytes = 0;
  std::uint64_t chunk_bytes = 0;
  ByteRange range;  // Within the stripe.

  [[nodiscard]] bool is_whole() const { return cache::reads_whole_stripe(range.length, bytes); }

  // Calls visit(index, range within the chunk) for each data chunk that the range touches.
  template <typename Visit>
  void for_each_chunk(Visit visit) const {
    for (std::uint64_t at = range.offset; at < range.end();) {
      const std::uint64_t offset = at % chunk_bytes;
      const std::uint64_t length = std::min(chunk_bytes - offset, range.end() - at);
      visit(static_cast<int>(at / chunk_bytes), ByteRange{offset, length});
      at += length;
    }
  }

  [[nodiscard]] std::uint64_t piece_id(int chunk, ByteRange piece) const {
    return policy::mix(policy::mix(policy::mix(id) + chunk * chunk_bytes + piece.offset) +
                       piece.length);
  }
};

// The cache's item for one version of a stripe or a piece.
inline policy::ItemId item_of(std::uint64_t id, std::uint32_t version) {
  return id + policy::mix(version);
}

}  // namespace farcache::lab
