#pragma once

#include <cstdint>
#include <functional>
#include <span>

// The paper's Algorithm 1. A partition says how many items hold 1, 2, ... K chunks, such that the
// cache is exactly full and no more than `items` items are used.
namespace farcache::policy {

struct PartitionSpace {
  std::uint64_t capacity_chunks = 0;
  int data_chunks = 0;
  std::uint64_t items = 0;
};

// In the paper's order: the count for 2 chunks changes fastest, and that for 1 takes the rest.
void for_each_partition(const PartitionSpace& space,
                        const std::function<void(std::span<const std::uint64_t>)>& visit);

// Without listing them. Exact up to 2^53, approximate beyond.
double count_partitions(const PartitionSpace& space);

}  // namespace farcache::policy
