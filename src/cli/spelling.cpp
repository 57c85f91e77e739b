#include "cli/spelling.h"

#include <algorithm>

#include "base/text.h"

namespace farcache::cli {
namespace {

constexpr std::size_t kLongestName = 64;

// Insertions, deletions, changes and swaps of neighbours.
std::size_t edit_distance(std::string_view a, std::string_view b) {
  std::vector cost(a.size() + 1, std::vector<std::size_t>(b.size() + 1));
  for (std::size_t i = 0; i <= a.size(); ++i) {
    for (std::size_t j = 0; j <= b.size(); ++j) {
      if (i == 0 || j == 0) {
        cost[i][j] = i + j;
        continue;
      }
      cost[i][j] = std::min({cost[i - 1][j] + 1, cost[i][j - 1] + 1,
                             cost[i - 1][j - 1] + (a[i - 1] == b[j - 1] ? 0 : 1)});
      if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1]) {
        cost[i][j] = std::min(cost[i][j], cost[i - 2][j - 2] + 1);
      }
    }
  }
  return cost[a.size()][b.size()];
}

bool one_holds_the_other(std::string_view a, std::string_view b) {
  if (a.size() < b.size()) std::swap(a, b);
  return b.size() >= 3 && a.find(b) != std::string_view::npos;
}

}  // namespace

std::optional<std::string> nearest_name(std::string_view word,
                                        const std::vector<std::string>& names) {
  const std::string typed = to_lower(word.substr(0, kLongestName));
  std::optional<std::string> best;
  std::size_t least = std::string::npos;
  for (const std::string& name : names) {
    const std::size_t distance = edit_distance(typed, name);
    const bool near = distance <= std::max<std::size_t>(1, (name.size() + 1) / 3) ||
                      one_holds_the_other(typed, name);
    if (near && distance < least) {
      least = distance;
      best = name;
    }
  }
  return best;
}

}  // namespace farcache::cli
