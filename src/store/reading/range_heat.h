#pragma once

#include <array>

#include "base/guarded.h"
#include "store/format/stripe.h"

namespace farcache::store {

// Notices a stripe that is read often, but only in small ranges. Those fetch just their blocks, so
// without this the cache would never be offered it. Thread-safe, and forgetful by design: stripes
// compete for a few slots.
class RangeHeat {
 public:
  // True once in so many calls for one stripe.
  bool is_worth_reading_whole(const Stripe& stripe) {
    const catalog::StripeId id = stripe.id();
    return slots_[(id.blob.leading_bits() + id.stripe) % slots_.size()].with([&](Slot& slot) {
      if (slot.stripe != id) slot = {id};
      return ++slot.reads % kReadsBeforeWhole == 0;
    });
  }

 private:
  // By then its round trips have cost far more time than one whole read does.
  static constexpr unsigned kReadsBeforeWhole = 64;

  struct Slot {
    catalog::StripeId stripe;
    unsigned reads = 0;
  };
  std::array<Guarded<Slot>, 512> slots_;
};

}  // namespace farcache::store
