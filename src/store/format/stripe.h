#pragma once

#include <memory>
#include <span>

#include "cache/item.h"
#include "catalog/catalog.h"
#include "coding/chunk.h"

namespace farcache::store {

// One stripe of a blob, which it keeps alive.
struct Stripe {
  std::shared_ptr<const catalog::Blob> blob;
  std::uint32_t number = 0;

  [[nodiscard]] int data_chunks() const { return blob->data_chunks; }
  [[nodiscard]] int width() const { return blob->width(); }
  // The user's bytes in it.
  [[nodiscard]] std::uint64_t size() const {
    return std::min(blob->full_stripe_size(), blob->size - number * blob->full_stripe_size());
  }
  [[nodiscard]] std::size_t chunk_size() const { return divide_up(size(), data_chunks()); }
  [[nodiscard]] std::span<const catalog::BackendId> locations() const {
    return std::span(blob->locations).subspan(std::size_t{number} * width(), width());
  }
  [[nodiscard]] catalog::StripeId id() const { return {blob->id, number}; }
  [[nodiscard]] cache::ItemKey cache_key() const { return {blob->id, number}; }
  [[nodiscard]] coding::StripeIdentity identity(const Id& deployment) const {
    return {deployment, blob->id, number, blob->data_chunks, blob->parity_chunks, size()};
  }
};

// Chunks 0 to count - 1.
inline policy::ChunkSet first_chunks(int count) { return {(std::uint64_t{1} << count) - 1}; }

// Which of `chunks` are not empty.
inline policy::ChunkSet present_in(std::span<const Bytes> chunks) {
  policy::ChunkSet present;
  for (std::size_t i = 0; i < chunks.size(); ++i) present[i] = !chunks[i].empty();
  return present;
}

inline std::vector<int> indices_of(policy::ChunkSet chunks) {
  std::vector<int> indices;
  for (int i = 0; i < policy::kMaxChunks; ++i) {
    if (chunks[i]) indices.push_back(i);
  }
  return indices;
}

}  // namespace farcache::store
