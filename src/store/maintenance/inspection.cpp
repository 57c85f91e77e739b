#include "store/maintenance/inspection.h"

#include <fmt/core.h>

#include "store/cluster/chunk_files.h"

namespace farcache::store {

Task<> Inspection::read(Cluster& cluster, policy::ChunkSet which) {
  const std::vector<int> indices = indices_of(which & first_chunks(stripe.width()) & ~tried());
  std::vector<Task<Result<Bytes>>> reads;
  reads.reserve(indices.size());
  for (const int index : indices)
    reads.push_back(read_chunk(cluster, stripe, index, stripe.locations()[index]));
  std::vector<Result<Bytes>> results = co_await all_of(std::move(reads));
  for (std::size_t i = 0; i < indices.size(); ++i) {
    const int index = indices[i];
    if (results[i]) {
      chunks[index] = std::move(*results[i]);
      continue;
    }
    errors[index] = results[i].error();
    missing[index] = results[i].is(Code::kNotFound);
    corrupt[index] = results[i].is(Code::kCorrupt);
    unreachable[index] = !damaged()[index];
  }
}

Task<Result<std::optional<Stripe>>> current_stripe(Cluster& cluster, catalog::StripeId id) {
  Result<catalog::StoredBlob> stored =
      co_await cluster.ask([&] { return cluster.catalog->blobs().find(id.blob); });
  if (stored.is(Code::kNotFound) || (stored && stored->released)) co_return std::nullopt;
  if (!stored) co_return fail(stored.error());
  co_return Stripe{std::make_shared<const catalog::Blob>(std::move(stored->blob)), id.stripe};
}

std::string describe(const catalog::StripeId& id) {
  return fmt::format("stripe {} of blob {}", id.stripe, id.blob.hex());
}

}  // namespace farcache::store
