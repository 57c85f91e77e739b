#pragma once

#include <algorithm>

#include <boost/container/static_vector.hpp>

#include "policy/containers/item_table.h"

namespace farcache::policy {

// The few lowest-ranked entries among those offered. It outlasts a request, so a rare large item
// of little worth is remembered among many small ones.
class Shortlist {
 public:
  struct Candidate {
    float rank;
    Slot slot;
  };

  [[nodiscard]] bool running_low() const { return candidates_.size() < kLength / 2; }

  [[nodiscard]] bool would_take(float rank) const {
    return candidates_.size() < kLength || rank < candidates_.front().rank;
  }

  void offer(Candidate offered) {
    if (!would_take(offered.rank)) return;
    remove(offered.slot);
    if (candidates_.size() == kLength) candidates_.erase(candidates_.begin());
    candidates_.push_back(offered);
    for (std::size_t i = candidates_.size() - 1; i > 0 && candidates_[i - 1].rank < offered.rank;
         --i) {
      std::swap(candidates_[i - 1], candidates_[i]);
    }
  }

  void remove(Slot slot) {
    const auto found = std::ranges::find(candidates_, slot, &Candidate::slot);
    if (found != candidates_.end()) candidates_.erase(found);
  }

  [[nodiscard]] Candidate lowest() const { return candidates_.back(); }

 private:
  static constexpr std::size_t kLength = 16;

  boost::container::static_vector<Candidate, kLength> candidates_;  // Highest rank first.
};

}  // namespace farcache::policy
