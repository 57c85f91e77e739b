#include "store/maintenance/chunk_presence.h"

#include "store/cluster/shared_values.h"

namespace farcache::store {
namespace {

constexpr std::size_t kSuspectsAtOnce = 1000;
// The queue is most endangered first, and beyond this many its entries are not counted.
constexpr std::size_t kMostSuspectsCounted = 2'000'000;

}  // namespace

Task<Result<ChunkPresence>> ChunkPresence::learn(Cluster& cluster) {
  ChunkPresence presence;
  presence.cluster_ = &cluster;
  std::optional<catalog::Repair> last;
  for (bool more = true; more;) {
    if (cluster.tasks.stopping()) co_return fail(interrupted());
    FC_CO_ASSIGN(const auto page, co_await cluster.ask([&] {
      return cluster.catalog->repairs().list(last, kSuspectsAtOnce);
    }));
    for (const catalog::Repair& repair : page) {
      if (repair.suspect != 0) presence.suspects_[repair.stripe] = repair.suspect;
      last = repair;
    }
    more = page.size() == kSuspectsAtOnce && presence.suspects_.size() < kMostSuspectsCounted;
  }
  co_return presence;
}

Locations ChunkPresence::of(const catalog::Blob& blob, std::uint32_t stripe) const {
  const auto found = suspects_.find({blob.id, stripe});
  const policy::ChunkSet suspect = found == suspects_.end() ? 0 : found->second;
  Locations present;
  for (int index = 0; index < blob.width(); ++index) {
    const Member* member =
        cluster_->fleet.find(blob.locations[std::size_t{stripe} * blob.width() + index]);
    if (member != nullptr && !member->down() && !suspect[index]) present.push_back(member->id);
  }
  return present;
}

bool ChunkPresence::can_read(const catalog::Blob& blob) const {
  for (std::uint32_t stripe = 0; stripe < blob.stripes(); ++stripe) {
    if (std::ssize(of(blob, stripe)) < blob.data_chunks) return false;
  }
  return true;
}

}  // namespace farcache::store
