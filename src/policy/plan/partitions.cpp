#include "policy/plan/partitions.h"

#include <algorithm>
#include <vector>

namespace farcache::policy {
namespace {

// `counts` is settled for sizes above `size`; `left` is what they leave.
void visit_partitions(int size, PartitionSpace left, std::vector<std::uint64_t>& counts,
                      const std::function<void(std::span<const std::uint64_t>)>& visit) {
  if (size == 0) {
    visit(counts);
    return;
  }
  // With fewer of this size, the remaining items could not fill the cache.
  const std::uint64_t smaller_can_hold = left.items * (size - 1);
  const std::uint64_t least =
      left.capacity_chunks - std::min(left.capacity_chunks, smaller_can_hold);
  const std::uint64_t most = std::min(left.capacity_chunks / size, left.items);
  for (std::uint64_t count = least; count <= most; ++count) {
    counts[size - 1] = count;
    visit_partitions(size - 1,
                     {left.capacity_chunks - count * size, left.data_chunks, left.items - count},
                     counts, visit);
  }
}

}  // namespace

void for_each_partition(const PartitionSpace& space,
                        const std::function<void(std::span<const std::uint64_t>)>& visit) {
  std::vector<std::uint64_t> counts(space.data_chunks);
  visit_partitions(space.data_chunks, space, counts, visit);
}

// The coefficient of q^C in the Gaussian binomial: the product over k of (1 - q^(M+k)) / (1 - q^k).
double count_partitions(const PartitionSpace& space) {
  const std::uint64_t all_chunks = space.items * space.data_chunks;
  if (space.capacity_chunks > all_chunks) return 0;
  // Counting the chunks left out gives the same number, and the smaller side cancels less.
  const std::uint64_t power = std::min(space.capacity_chunks, all_chunks - space.capacity_chunks);
  std::vector<long double> ways(power + 1);
  ways[0] = 1;
  for (int size = 1; size <= space.data_chunks; ++size) {
    const std::uint64_t too_many = space.items + size;
    for (std::uint64_t total = power; total >= too_many; --total) {
      ways[total] -= ways[total - too_many];
    }
    for (std::uint64_t total = size; total <= power; ++total) ways[total] += ways[total - size];
  }
  return static_cast<double>(ways[power]);
}

}  // namespace farcache::policy
