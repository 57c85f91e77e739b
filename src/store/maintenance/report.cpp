#include "store/maintenance/report.h"

#include <algorithm>
#include <array>
#include <cmath>

#include <fmt/core.h>

namespace farcache::store {

std::string_view name_of(Count count) {
  constexpr std::array kNames{"chunks_checked",
                              "bytes_checked",
                              "chunks_missing",
                              "chunks_corrupt",
                              "chunks_unreachable",
                              "stripes_badly_spread",
                              "records_checked",
                              "records_damaged",
                              "stripes_mended",
                              "chunks_written",
                              "bytes_written",
                              "records_mended",
                              "stripes_left",
                              "stripes_lost",
                              "backends_refilled",
                              "chunks_removed",
                              "chunks_unknown",
                              "bytes_removed",
                              "records_removed",
                              "uploads_abandoned",
                              "removals_failed",
                              "buckets",
                              "objects",
                              "bytes",
                              "stripes_to_repair",
                              "backends_unreachable",
                              "keys_dropped",
                              "records_merged",
                              "chunks_listed",
                              "objects_rewritten",
                              "parts_rewritten",
                              "bytes_rewritten",
                              "records_rewritten",
                              "objects_left",
                              "keys_added",
                              "keys_removed",
                              "delete_markers",
                              "objects_expired",
                              "versions_removed",
                              "markers_removed",
                              "bytes_expired",
                              "versions_locked",
                              "versions_held_back",
                              "due_by_clock_alone"};
  static_assert(kNames.size() == static_cast<std::size_t>(Count::kDueByClockAlone) + 1);
  return kNames.at(static_cast<std::size_t>(count));
}

double BackendSample::detectable_damage() const {
  if (read_whole || chunks_read >= static_cast<double>(chunks)) return 0;
  return chunks_read == 0 ? 1 : 1 - std::pow(1 - kConfidence, 1 / chunks_read);
}

double Report::detectable_damage() const {
  double worst = 0;
  for (const BackendSample& sample : samples) worst = std::max(worst, sample.detectable_damage());
  return worst;
}

std::uint64_t Report::count(Count which) const {
  const auto found = counts.find(which);
  return found == counts.end() ? 0 : found->second;
}

std::string Report::summary() const {
  std::string text;
  for (const Count which : shown) {
    std::string name(name_of(which));
    std::ranges::replace(name, '_', ' ');
    if (count(which) > 0)
      text += fmt::format("{}{}: {}", text.empty() ? "" : ", ", name, count(which));
  }
  if (text.empty()) text = "nothing to do";
  if (detectable_damage() > 0) {
    text += fmt::format("; the sample would have caught damage to {:.3g}% of a backend's chunks",
                        100 * detectable_damage());
  }
  return problems.empty() ? text : fmt::format("{}; {}", text, problems.front());
}

}  // namespace farcache::store
