#pragma once

#include <bitset>
#include <limits>
#include <span>

#include <boost/container/static_vector.hpp>

#include "policy/policy.h"

// Which chunks of a stripe to fetch and which to cache. Chunks 0 to K-1 are data, the rest parity.
namespace farcache::policy {

inline constexpr int kMaxChunks = kMaxDataChunks + kMaxParityChunks;
inline constexpr float kUnreachableMs = std::numeric_limits<float>::infinity();

enum class ReadMode {
  kFastest,  // The fastest chunks, parity included.
  kData,     // The data chunks; parity only stands in for an unreachable one.
};

using ChunkSet = std::bitset<kMaxChunks>;
using ChunkOrder = boost::container::static_vector<int, kMaxChunks>;
using Curve = boost::container::static_vector<float, kMaxDataChunks + 1>;

struct StripeLatencies {
  int data_chunks = 0;
  std::span<const float> chunk_ms;  // K+R values; kUnreachableMs for a failed backend.
  float decode_ms = 0;              // Added to a read that uses parity.
};

// Every chunk that is not cached, best first. A read fetches the first K - cached.count(), and
// takes the next whenever one fails. Unreachable chunks come last. Parity is passed over where it
// would not save more than the decode costs.
ChunkOrder fetch_order(const StripeLatencies& stripe, ReadMode mode, ChunkSet cached);

// The data chunks, slowest first, with ties by index. A cache that holds c chunks holds the first
// c.
ChunkOrder cache_order(const StripeLatencies& stripe);

// The latency of that read: kUnreachableMs if too few chunks can be reached.
float read_latency_ms(const StripeLatencies& stripe, ReadMode mode, ChunkSet cached);

// Request::latency_ms for the stripe. Always finite: an impossible read counts as a long one.
Curve latency_curve(const StripeLatencies& stripe, ReadMode mode);

}  // namespace farcache::policy
