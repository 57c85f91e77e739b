#pragma once

#include <string>
#include <vector>

#include "admin/snapshot.h"

namespace farcache::admin {

// The state of a frontend, in the words that an operator needs first.
struct Verdict {
  enum class Level {
    kOk,
    kDegraded,  // Everything is served, with less to spare.
    kFailing,   // Some requests must fail.
  };

  Level level = Level::kOk;
  std::vector<std::string> problems;  // The worst first.
};

Verdict judge(const Snapshot& snapshot);

}  // namespace farcache::admin
