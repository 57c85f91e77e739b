#pragma once

#include <map>

#include "base/guarded.h"
#include "base/result.h"
#include "base/task.h"
#include "cache/item.h"

namespace farcache::store {

// All the data chunks of a stripe or a piece.
struct FetchedItem {
  std::vector<Bytes> chunks;
  cache::Sources sources;
  bool decoded = false;
  bool met_damage = false;
};

// Lets the concurrent readers of an item share one fetch. Thread-safe.
class SharedFetches {
 public:
  using Outcome = Result<FetchedItem>;

  // One reader's part in a fetch. The leader keeps it until it has told the cache, so that a new
  // reader finds the bytes in one or the other.
  class Share {
   public:
    [[nodiscard]] bool leads() const { return leads_; }
    void deliver(Outcome outcome) {
      if (!outcome) listing_.reset();
      outcome_.set(std::move(outcome));
    }

    [[nodiscard]] Task<> wait() const { return outcome_.wait(); }
    [[nodiscard]] const Outcome& outcome() const { return outcome_.value(); }
    // The leader has lost its client, so join again.
    [[nodiscard]] bool was_abandoned() const { return !leads_ && outcome().is(Code::kConflict); }

   private:
    friend SharedFetches;
    struct Withdraw {
      cache::ItemKey key;
      void operator()(SharedFetches* all) const {
        all->fetches_.with([this](auto& fetches) { fetches.erase(key); });
      }
    };

    Future<Outcome> outcome_;
    bool leads_ = false;
    std::unique_ptr<SharedFetches, Withdraw> listing_;
  };

  // The first to join leads, and must deliver.
  Share join(const cache::ItemKey& key) {
    Share share;
    fetches_.with([&](auto& fetches) {
      const auto [place, added] = fetches.try_emplace(key, share.outcome_);
      share.outcome_ = place->second;
      share.leads_ = added;
    });
    if (share.leads_) share.listing_ = {this, Share::Withdraw{key}};
    return share;
  }

 private:
  Guarded<std::map<cache::ItemKey, Future<Outcome>>> fetches_;
};

}  // namespace farcache::store
