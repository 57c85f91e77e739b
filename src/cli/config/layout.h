#pragma once

#include <string>
#include <vector>

#include "cli/config/config.h"

namespace farcache::cli {

// What follows from losing one whole zone.
struct ZoneLoss {
  std::string zone;
  int backends = 0;
  int most_chunks = 0;  // Of one stripe, that placement may put there.
  bool readable = false;
  bool leaves_two_zones = false;
  bool writable = false;
};

std::vector<ZoneLoss> zone_losses(const Config& config);

// The fewest chunks with which a write is acknowledged.
int write_quorum(const store::CodingOptions& coding);

// What to change so that any one zone can be lost.
std::string layout_remedy(const Config& config);

}  // namespace farcache::cli
