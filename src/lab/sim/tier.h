#pragma once

#include <chrono>
#include <memory>

#include <boost/unordered/unordered_flat_map.hpp>

#include "lab/sim/network.h"

namespace farcache::lab {

enum class Medium : std::uint8_t { kMemory, kDisk };

// One tier of one of the caches that are compared.
struct TierChoice {
  TierChoice(const CacheChoice& cache, Medium which);

  [[nodiscard]] std::uint64_t piece_charge(std::uint64_t bytes) const;
  [[nodiscard]] std::uint64_t stripe_charge(std::uint64_t chunk_bytes, int data_chunks,
                                            bool written) const;

  Medium medium;
  std::uint64_t capacity_bytes;
  bool has_disk;
};

// Something that the policies are to hear.
struct PolicyCall {
  enum class Kind : std::uint8_t {
    kNothing,
    kStripe,  // A read of a whole stripe.
    kTouch,   // A range was served from this stripe; only for the tiers that hold all of it.
    kPiece,
    kOffer,
    kErase,
  };

  const Event* event = nullptr;
  policy::ItemId item = 0;
  std::uint64_t chunk_bytes = 0;
  float piece_ms = 0;
  Kind kind = Kind::kNothing;
  std::array<bool, 2> heard{true, true};  // By Medium.
  bool ends_read = false;
  // Of a stripe's read that leaves some chunks out: a bit for each that it wants. Otherwise 0.
  std::uint32_t wanted_chunks = 0;
};

// A policy, and what it has decided to hold. A policy never sees what its decisions did, so they
// are made, and timed, for many calls at once, and then applied one call at a time.
class SimulatedTier {
 public:
  struct Held {
    int chunks = 0;
    bool chosen_when_slowed = false;
  };

  SimulatedTier(TierChoice choice, std::unique_ptr<policy::Policy> policy)
      : choice_(choice), policy_(std::move(policy)) {}

  void decide(std::span<const PolicyCall> calls, const Network& network, std::size_t site);
  // For each of those calls in turn. Returns what was held of its item before it.
  Held apply(const PolicyCall& call);

  [[nodiscard]] Held held(policy::ItemId item) const {
    const auto found = held_.find(item);
    return found == held_.end() ? Held() : found->second;
  }
  [[nodiscard]] std::chrono::nanoseconds deciding() const { return deciding_; }

 private:
  [[nodiscard]] bool hears(const PolicyCall& call) const {
    return call.kind != PolicyCall::Kind::kNothing && call.heard[static_cast<int>(choice_.medium)];
  }
  void tell(const PolicyCall& call, const Network& network, std::size_t site);

  TierChoice choice_;
  std::unique_ptr<policy::Policy> policy_;
  boost::unordered_flat_map<policy::ItemId, Held> held_;

  std::vector<policy::Decision> decisions_;
  std::vector<std::size_t> decisions_end_;  // After each call that it heard.
  std::size_t applied_ = 0;
  std::chrono::nanoseconds deciding_{};
};

}  // namespace farcache::lab
