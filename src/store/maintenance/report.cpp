#include "store/maintenance/report.h"

#include <algorithm>
#include <array>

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
                              "chunks_listed"};
  static_assert(kNames.size() == static_cast<std::size_t>(Count::kChunksListed) + 1);
  return kNames.at(static_cast<std::size_t>(count));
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
  return problems.empty() ? text : fmt::format("{}; {}", text, problems.front());
}

}  // namespace farcache::store
