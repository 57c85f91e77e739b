#pragma once

#include <deque>
#include <span>

#include "backend/monitored_backend.h"
#include "base/guarded.h"
#include "catalog/model.h"
#include "store/cluster/papers.h"
#include "store/options.h"
#include "store/status.h"

namespace farcache::store {

using catalog::BackendId;
using catalog::kNowhere;
using Locations = std::vector<BackendId>;

struct NamedBackend {
  BackendInfo info;
  std::unique_ptr<backend::Backend> backend;
};

struct Verdict {
  [[nodiscard]] std::string text() const { return cause + "; " + remedy; }

  Identity identity = Identity::kUnchecked;
  backend::Trust trust = backend::Trust::kNone;
  std::string cause;
  std::string remedy;
};

// A configured backend.
struct Member {
  // Only identity.cpp changes it.
  struct Examined {
    std::optional<Papers> papers;
    Verdict verdict;
    BackendEntry::Stage stage{};  // Of the entry that it was judged by.
    Id instance;
    Instant at;
    std::uint64_t ticket = 0;
    bool under_way = false;
  };

  Member(Runtime& runtime, NamedBackend named, BackendId catalog_id, int zone_number,
         std::size_t most_requests)
      : id(catalog_id),
        zone(zone_number),
        info(std::move(named.info)),
        backend(runtime, info.name, std::move(named.backend), most_requests, info.is_billed()) {}

  [[nodiscard]] bool down() const { return backend.health() == backend::Health::kDown; }
  [[nodiscard]] bool takes_files() const {
    const backend::Trust trust = backend.trust();
    return !draining && (trust == backend::Trust::kFull ||
                         (trust == backend::Trust::kReading && imagined_labelled));
  }
  [[nodiscard]] bool writes_well() const {
    return backend.writes().state() == backend::WriteState::kOk;
  }
  [[nodiscard]] bool refuses_writes() const {
    return backend.writes().state() == backend::WriteState::kRefused;
  }
  [[nodiscard]] Error failure() const;
  [[nodiscard]] Error write_failure() const {
    return {Code::kUnavailable, backend.writes().cause()};
  }
  [[nodiscard]] BackendEntry entry_in(const Ledger& ledger) const;
  std::optional<Papers> papers() {
    return examined.with([](const Examined& last) { return last.papers; });
  }
  Verdict verdict() {
    return examined.with([](const Examined& last) { return last.verdict; });
  }

  const BackendId id;
  const int zone;
  const BackendInfo info;
  backend::MonitoredBackend backend;
  std::atomic<bool> draining = false;  // Takes no new files.
  std::atomic<bool> retired = false;
  std::atomic<bool> imagined_labelled = false;  // In a dry run, which gives a new one no label.
  Guarded<Examined> examined;
};

// The configured backends, by the catalog's numbers. Thread-safe.
class Fleet {
 public:
  // `ids` has every name that the catalog ever knew.
  Fleet(Runtime& runtime, std::vector<NamedBackend> backends, std::map<std::string, BackendId> ids);

  // In the configuration's order.
  [[nodiscard]] std::span<Member* const> members() const { return members_; }
  template <typename Test>
  [[nodiscard]] std::vector<Member*> where(Test test) const {
    std::vector<Member*> chosen;
    for (Member* member : members_) {
      if (test(*member)) chosen.push_back(member);
    }
    return chosen;
  }
  [[nodiscard]] std::vector<Member*> all() const {
    return where([](const Member& /*member*/) { return true; });
  }
  // Null for kNowhere and for a backend that is no longer configured.
  [[nodiscard]] Member* find(BackendId id) const {
    return id < by_id_.size() ? by_id_[id] : nullptr;
  }
  // These know the backends that are no longer configured too.
  [[nodiscard]] std::optional<BackendId> id_of(const std::string& name) const;
  [[nodiscard]] std::string name_of(BackendId id) const;

  [[nodiscard]] std::size_t zones_in_service() const;
  // Whether `locations` lie in two zones, or there are no two.
  [[nodiscard]] bool spans_zones(std::span<const BackendId> locations) const;
  // How many of `locations` are in `zone`.
  [[nodiscard]] int count_in_zone(std::span<const BackendId> locations, int zone) const;
  // The most chunks of a stripe that one zone may hold: R, or more if the zones are too few.
  [[nodiscard]] int zone_limit(int data_chunks, int parity_chunks) const;
  // Whether each chunk has a configured backend of its own, within the zone limit.
  [[nodiscard]] bool well_spread(std::span<const BackendId> locations, int data_chunks) const;

 private:
  std::map<std::string, BackendId> ids_;
  std::deque<Member> storage_;
  std::vector<Member*> members_;
  std::vector<Member*> by_id_;
  std::size_t zones_ = 0;
};

}  // namespace farcache::store
