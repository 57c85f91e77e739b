#include "store/maintenance/census.h"

#include "store/cluster/shared_values.h"
#include "store/format/stripe.h"
#include "store/maintenance/blob_copier.h"
#include "store/maintenance/chunk_presence.h"

namespace farcache::store {
namespace {

constexpr std::size_t kCensusPage = 1000;
constexpr int kRestPerCount = 100;
constexpr int kRestPerCountAfterAChange = 3;
constexpr Duration kCensusPoll = std::chrono::milliseconds(5);

std::set<std::string> backends_down(const Cluster& cluster) {
  std::set<std::string> down;
  for (const Member* member : cluster.fleet.members()) {
    if (member->down() && !member->retired) down.insert(member->info.name);
  }
  return down;
}

class Counting {
 public:
  Counting(Cluster& cluster, const ChunkPresence& presence)
      : cluster_(cluster), presence_(presence) {
    census_.down = backends_down(cluster);
    for (const Member* member : cluster.fleet.members()) {
      if (!member->retired) zones_.emplace(member->zone, member->info.zone);
    }
    for (const auto& [number, name] : zones_) census_.surviving[name] = {};
  }

  // It blocks for one page, and says whether there may be another.
  Result<bool> count_stored() {
    if (more_objects_) {
      FC_ASSIGN(more_objects_, count_objects());
    }
    if (more_blobs_) {
      FC_ASSIGN(more_blobs_, count_blobs());
    }
    return more_objects_ || more_blobs_;
  }

  [[nodiscard]] const Census& census() const { return census_; }

 private:
  Result<bool> count_objects() {
    FC_ASSIGN(const auto page, cluster_.catalog->objects().scan(last_subject_, kCensusPage));
    for (const catalog::ObjectLayout& object : page) {
      count(object);
      last_subject_ = object.subject;
    }
    return page.size() == kCensusPage;
  }

  Result<bool> count_blobs() {
    FC_ASSIGN(auto page, cluster_.catalog->blobs().scan(last_blob_, kCensusPage));
    for (catalog::StoredBlob& stored : page) {
      last_blob_ = stored.blob.id;
      if (stored.blob.has_plain_chunks()) census_.plain_chunks += stored.blob.locations.size();
      if (!stored.released)
        count_files(std::make_shared<const catalog::Blob>(std::move(stored.blob)));
    }
    return page.size() == kCensusPage;
  }

  void count(const catalog::ObjectLayout& object) {
    bool readable = true;
    std::set<int> fatal_zones;
    for (const catalog::Blob& blob : object.blobs) {
      census_.widest_stripe = std::max(census_.widest_stripe, blob.width());
      for (std::uint32_t stripe = 0; stripe < blob.stripes(); ++stripe) {
        const Locations present = presence_.of(blob, stripe);
        const auto spare = std::ssize(present) - blob.data_chunks;
        readable &= spare >= 0;
        for (const auto& [zone, name] : zones_) {
          if (cluster_.fleet.count_in_zone(present, zone) > spare) fatal_zones.insert(zone);
        }
      }
    }
    const auto add_to = [&](Census::Amount& amount) {
      ++amount.objects;
      amount.bytes += object.size;
    };
    add_to(census_.stored);
    if (object.public_name) count_public(*object.public_name);
    const auto is_outdated = [&](const catalog::Blob& blob) {
      return needs_rewriting(cluster_, blob);
    };
    if (needs_rewriting(cluster_, object.sequence) ||
        std::ranges::any_of(object.blobs, is_outdated))
      add_to(census_.to_rewrite);
    if (!cluster_.scheme().encrypts(object.sequence) ||
        std::ranges::any_of(object.blobs, &catalog::Blob::has_plain_chunks))
      add_to(census_.plain);
    if (readable) add_to(census_.readable);
    for (const auto& [zone, name] : zones_) {
      if (!fatal_zones.contains(zone)) add_to(census_.surviving[name]);
    }
  }

  void count_public(const catalog::VersionName& name) {
    Census::PublicObjects& found = census_.public_objects[name.bucket];
    ++found.objects;
    found.first.insert(name);
    if (found.first.size() > Census::PublicObjects::kMostNamed)
      found.first.erase(std::prev(found.first.end()));
  }

  static void add_size(Census::Sizes& sizes, std::uint64_t bytes) {
    Census::Amount& amount = sizes[size_class(bytes)];
    ++amount.objects;
    amount.bytes += bytes;
  }

  void count_files(const std::shared_ptr<const catalog::Blob>& blob) {
    add_size(census_.blobs, blob->size);
    for (Stripe stripe{blob}; stripe.number < blob->stripes(); ++stripe.number) {
      for (const BackendId at : stripe.locations()) {
        if (const Member* member = cluster_.fleet.find(at))
          add_size(census_.files[member->info.name], stripe.stored_size());
      }
    }
  }

  Cluster& cluster_;
  const ChunkPresence& presence_;
  std::map<int, std::string> zones_;
  Id last_subject_;
  Id last_blob_;
  bool more_objects_ = true;
  bool more_blobs_ = true;
  Census census_;
};

}  // namespace

Task<Result<Census>> take_census(Cluster& cluster) {
  FC_CO_ASSIGN(const ChunkPresence presence, co_await ChunkPresence::learn(cluster));
  Counting counting(cluster, presence);
  for (bool more = true; more;) {
    if (cluster.tasks.stopping()) co_return fail(interrupted());
    FC_CO_ASSIGN(more, co_await cluster.ask([&] { return counting.count_stored(); }));
  }
  co_return counting.census();
}

Task<> CensusTaker::count() {
  const Instant began = cluster_.runtime.now();
  const Result<Census> census = co_await take_census(cluster_);
  const Instant now = cluster_.runtime.now();
  state_.with([&](State& state) {
    state.counting = false;
    if (!census) return;
    state.last = *census;
    state.ended = now;
    state.took = now - began;
  });
}

Task<std::optional<Census>> CensusTaker::latest(Duration patience) {
  const Executor executor = co_await this_executor;
  const Instant asked = cluster_.runtime.now();
  const std::set<std::string> down = backends_down(cluster_);
  const bool begins = state_.with([&](State& state) {
    const int rest =
        state.last && state.last->down == down ? kRestPerCount : kRestPerCountAfterAChange;
    return asked >= state.ended + rest * state.took && !std::exchange(state.counting, true);
  });
  if (begins) cluster_.tasks.spawn(executor, count());
  while (state_.with([](const State& state) { return state.counting; }) &&
         cluster_.runtime.now() - asked < patience) {
    co_await cluster_.runtime.sleep(kCensusPoll);
  }
  co_return state_.with([](const State& state) { return state.last; });
}

}  // namespace farcache::store
