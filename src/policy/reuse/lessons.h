#pragma once

#include <optional>
#include <string>
#include <vector>

#include "policy/policy.h"
#include "policy/reuse/learner.h"
#include "policy/reuse/write_reuse.h"

namespace farcache::policy {

// What the adaptive policy has learned, apart from what it holds.
struct Lessons {
  struct Overall {
    double items = 0;
    Traffic traffic;
    WriteReuse writes;
    ReuseLearner::Progress learner;
  };
  struct Item {
    ItemId item = 0;
    ItemHistory history;
  };

  // Leaves out what does not fit: first of `evicted`, then of `examples`, then of `held`.
  [[nodiscard]] std::string encode(std::size_t most_bytes) const;
  static std::optional<Lessons> decode(std::string_view saved);

  Overall overall;
  std::vector<Item> held;
  std::vector<ReuseLearner::Example> examples;
  std::vector<Item> evicted;  // The latest first.
};

}  // namespace farcache::policy
