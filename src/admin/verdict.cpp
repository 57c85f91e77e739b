#include "admin/verdict.h"

#include <algorithm>

#include <fmt/format.h>

namespace farcache::admin {

Verdict judge(const Snapshot& snapshot) {
  Verdict verdict;
  const auto report = [&verdict](Verdict::Level level, std::string problem) {
    verdict.level = std::max(verdict.level, level);
    verdict.problems.push_back(std::move(problem));
  };
  std::vector<std::string> down;
  int writable = 0;
  for (const store::BackendStatus& backend : snapshot.store.backends) {
    if (backend.draining) continue;
    if (backend.health == store::Health::kDown) {
      down.push_back(backend.name);
    } else {
      ++writable;
    }
  }
  const catalog::Repairs::Totals degraded = snapshot.degraded.value_or(catalog::Repairs::Totals{});

  using enum Verdict::Level;
  if (!snapshot.store.catalog_reachable) report(kFailing, "The catalog cannot be reached.");
  if (degraded.unreadable_stripes > 0) {
    report(kFailing,
           fmt::format("Stripes with too few chunks to be read: {}.", degraded.unreadable_stripes));
  }
  if (writable < snapshot.profile.write_quorum) {
    report(kFailing, fmt::format("Large writes are refused: they need {} backends and have {}.",
                                 snapshot.profile.write_quorum, writable));
  }
  if (!down.empty()) report(kDegraded, fmt::format("Backends down: {}.", fmt::join(down, ", ")));
  if (degraded.stripes > 0) {
    report(kDegraded, fmt::format("Stripes waiting for repair: {}.", degraded.stripes));
  }
  return verdict;
}

}  // namespace farcache::admin
