#include "store/reading/read_ahead.h"

#include "base/units.h"

namespace farcache::store {
namespace {

// One stripe of the default code.
constexpr std::uint64_t kFirstBytes = 6 * kMiB;
// A read that says where it ends and is this short, as the parts of a download are, begins at once.
constexpr std::uint64_t kMostBytesAtOnce = 32 * kMiB;
// The sockets' buffers may take this much that the client never reads.
constexpr std::uint64_t kBufferedBytes = 2 * kMiB;
constexpr std::uint64_t kAheadPerConsumedByte = 24;

constexpr std::size_t kLeastWindowStripes = 4;
// For a client that takes the first bytes within a round trip, to make up for the small start.
constexpr std::size_t kOpeningWindowStripes = 16;
// With tiny stripes, the requests in flight run out before the bytes do.
constexpr std::size_t kMostWindowStripes = 128;

}  // namespace

ReadAhead::ReadAhead(const WantedRange& wanted, std::uint64_t most_bytes)
    : first_bytes_(!wanted.is_open_ended && wanted.length <= kMostBytesAtOnce ? 2 * kMostBytesAtOnce
                                                                              : kFirstBytes),
      most_bytes_(most_bytes) {}

bool ReadAhead::allows(std::uint64_t bytes) const {
  const std::uint64_t surely_read = consumed_bytes_ - std::min(consumed_bytes_, kBufferedBytes);
  return begun_bytes_ + bytes <= first_bytes_ + kAheadPerConsumedByte * surely_read;
}

// Twice what was delivered in the last round trip keeps a long path full, and no more: the window
// doubles while it is the limit, and shrinks for a slow client or a slow link.
std::size_t ReadAhead::window_stripes(std::uint64_t stripe_bytes, Duration round_trip,
                                      Instant now) {
  while (!recent_fetches_.empty() && recent_fetches_.front() < now - round_trip * 3 / 2)
    recent_fetches_.pop_front();
  std::size_t stripes = kLeastWindowStripes + 2 * recent_fetches_.size();
  if (!recent_fetches_.empty() && consumed_bytes_ <= kFirstBytes && stripe_bytes > kBufferedBytes)
    stripes = std::max(stripes, kOpeningWindowStripes);
  // The stripe that the caller holds counts against the limit too.
  const std::uint64_t affordable = std::max<std::uint64_t>(most_bytes_ / stripe_bytes, 1) - 1;
  return std::min({stripes, kMostWindowStripes, affordable});
}

}  // namespace farcache::store
