// The plan is a multiple-choice knapsack.
//
// Taking hull segments by falling slope fills all but fewer than K chunks, and stops at some slope.
// Charge that slope for each chunk: every item then has its best count already, and any change
// loses something. Changes that add up to no chunks can be undone at no cost, and any 2K changes
// from -K to K with a total under K contain such a set. So some optimum changes fewer than 2K
// items, each among the 2K cheapest for its amount of change. That core, of at most 4K² items
// however many tie, is solved by dynamic programming.
#include <algorithm>
#include <cmath>
#include <functional>

#include "policy/hull.h"
#include "policy/plan/planner.h"

namespace farcache::policy {
namespace {

struct ItemSegment {
  double slope;
  std::uint32_t item;
  std::uint8_t from;
  std::uint8_t to;
};

std::vector<ItemSegment> all_segments(const Valuations& values) {
  std::vector<ItemSegment> segments;
  segments.reserve(2 * values.items());
  for (std::uint32_t item = 0; item < values.items(); ++item) {
    const auto saved = [&](int chunks) { return values.saved(item, chunks); };
    for (const auto [from, to, slope] : upper_hull(values.data_chunks(), saved)) {
      segments.push_back(
          {slope, item, static_cast<std::uint8_t>(from), static_cast<std::uint8_t>(to)});
    }
  }
  return segments;
}

struct Greedy {
  std::vector<int> chunks;
  std::uint64_t spare = 0;
  double price = 0;  // The slope of the first segment that did not fit; 0 if all did.
};

// Finds where the segments stop fitting by repeated selection, which is cheaper than sorting them.
Greedy fill_greedily(const Valuations& values, std::uint64_t capacity_chunks) {
  Greedy greedy{std::vector<int>(values.items()), capacity_chunks};
  std::vector<ItemSegment> segments = all_segments(values);
  for (std::span<ItemSegment> open = segments; !open.empty();) {
    const std::size_t middle = (open.size() - 1) / 2;
    std::ranges::nth_element(open, open.begin() + middle, std::greater(), &ItemSegment::slope);
    const auto steeper = open.first(middle + 1);
    std::uint64_t wanted = 0;
    for (const ItemSegment& segment : steeper) wanted += segment.to - segment.from;
    if (wanted <= greedy.spare) {
      for (const ItemSegment& segment : steeper) {
        greedy.chunks[segment.item] += segment.to - segment.from;
      }
      greedy.spare -= wanted;
      open = open.subspan(middle + 1);
    } else if (open.size() == 1) {
      greedy.price = open.front().slope;
      break;
    } else {
      open = steeper;
    }
  }
  return greedy;
}

std::vector<std::uint32_t> core_items(const Valuations& values, const Greedy& greedy) {
  const int most = values.data_chunks();
  // A change that loses more than the spare chunks are worth cannot be part of a better plan.
  const double most_loss = greedy.price * static_cast<double>(greedy.spare);
  // For each amount of change, a max-heap of the cheapest (loss, item).
  std::vector<std::vector<std::pair<double, std::uint32_t>>> cheapest(2 * most + 1);
  for (std::uint32_t item = 0; item < values.items(); ++item) {
    const int held = greedy.chunks[item];
    for (int chunks = 0; chunks <= most; ++chunks) {
      const double loss =
          values.saved(item, held) - values.saved(item, chunks) + greedy.price * (chunks - held);
      if (chunks == held || loss > most_loss) continue;
      auto& heap = cheapest[most + chunks - held];
      if (std::ssize(heap) == 2 * most) {
        if (loss >= heap.front().first) continue;
        std::ranges::pop_heap(heap);
        heap.pop_back();
      }
      heap.emplace_back(loss, item);
      std::ranges::push_heap(heap);
    }
  }
  std::vector<std::uint32_t> core;
  for (const auto& heap : cheapest) {
    for (const auto& [loss, item] : heap) core.push_back(item);
  }
  std::ranges::sort(core);
  core.erase(std::unique(core.begin(), core.end()), core.end());
  return core;
}

void solve_core(const Valuations& values, std::span<const std::uint32_t> core, Greedy& greedy) {
  const int most = values.data_chunks();
  // Fewer than 2K changes that nearly cancel never add up to more than this on the way.
  const int reach = most * (most + 1);
  const int width = 2 * reach + 1;
  std::vector<double> gain(width, -HUGE_VAL);  // By reach + the chunks added so far.
  gain[reach] = 0;
  std::vector<std::int8_t> change(core.size() * width);
  for (std::size_t row = 0; row < core.size(); ++row) {
    const int held = greedy.chunks[core[row]];
    const std::vector<double> before = gain;
    for (int added = -held; added <= most - held; ++added) {
      const double own = values.saved(core[row], held + added) - values.saved(core[row], held);
      for (int total = std::max(0, added); total < std::min(width, width + added); ++total) {
        if (before[total - added] + own <= gain[total]) continue;
        gain[total] = before[total - added] + own;
        change[row * width + total] = static_cast<std::int8_t>(added);
      }
    }
  }
  const auto fitting = std::span(gain).first(reach + greedy.spare + 1);
  auto total = std::ranges::max_element(fitting) - fitting.begin();
  for (std::size_t row = core.size(); row-- > 0;) {
    greedy.chunks[core[row]] += change[row * width + total];
    total -= change[row * width + total];
  }
}

}  // namespace

Plan plan_exact(const Valuations& values, std::uint64_t capacity_chunks) {
  Greedy greedy = fill_greedily(values, capacity_chunks);
  if (greedy.price > 0 && greedy.spare > 0) solve_core(values, core_items(values, greedy), greedy);
  return trimmed_plan(values, std::move(greedy.chunks));
}

Plan plan_bytes(const Valuations& values, std::span<const std::uint64_t> chunk_bytes,
                std::uint64_t capacity_bytes) {
  if (chunk_bytes.empty()) return {};
  if (std::ranges::adjacent_find(chunk_bytes, std::not_equal_to()) == chunk_bytes.end()) {
    return plan_exact(values, capacity_bytes / chunk_bytes.front());
  }
  std::vector<ItemSegment> segments = all_segments(values);
  std::ranges::sort(segments, {}, [&](const ItemSegment& segment) {
    return std::pair(-segment.slope / static_cast<double>(chunk_bytes[segment.item]), segment.from);
  });
  std::vector<int> chunks(values.items());
  for (const ItemSegment& segment : segments) {
    if (chunks[segment.item] != segment.from) continue;
    const std::uint64_t bytes = chunk_bytes[segment.item];
    int added = static_cast<int>(
        std::min<std::uint64_t>(segment.to - segment.from, capacity_bytes / bytes));
    const auto saved = [&](int more) { return values.saved(segment.item, segment.from + more); };
    while (added > 0 && saved(added - 1) >= saved(added)) --added;
    chunks[segment.item] += added;
    capacity_bytes -= added * bytes;
  }
  return trimmed_plan(values, std::move(chunks));
}

}  // namespace farcache::policy
