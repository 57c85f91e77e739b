#include <benchmark/benchmark.h>

#include "base/allocator.h"
#include "coding/chunk.h"
#include "coding/reed_solomon.h"

namespace farcache::coding {
namespace {

const StripeIdentity kFullStripe{.data_chunks = 6, .parity_chunks = 3, .size = 6 * kMiB};

Bytes filled(std::size_t size) {
  Buffer buffer(size);
  for (std::size_t i = 0; i < size; ++i) buffer.data()[i] = static_cast<char>(i * i >> 7);
  return std::move(buffer).freeze();
}

void encode_and_checksum_a_stripe(benchmark::State& state) {
  reuse_chunk_memory();
  const std::array pieces{filled(kFullStripe.size)};
  for ([[maybe_unused]] auto round : state)
    benchmark::DoNotOptimize(encode_stripe(kFullStripe, pieces));
}
BENCHMARK(encode_and_checksum_a_stripe)->Unit(benchmark::kMillisecond);

// As a read does it: the matrix is inverted and the outputs are allocated each time.
void decode_three_chunks(benchmark::State& state) {
  reuse_chunk_memory();
  std::vector<Bytes> chunks(3);
  for (int i = 0; i < 6; ++i) chunks.push_back(filled(kMiB));
  const std::array lost{0, 1, 2};
  for ([[maybe_unused]] auto round : state) {
    for (const int index : lost) chunks[index] = {};
    reconstruct(6, chunks, lost);
    benchmark::DoNotOptimize(chunks);
  }
}
BENCHMARK(decode_three_chunks)->Unit(benchmark::kMillisecond);

}  // namespace
}  // namespace farcache::coding
