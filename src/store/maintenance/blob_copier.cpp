#include "store/maintenance/blob_copier.h"

#include "store/cluster/chunk_files.h"
#include "store/cluster/shared_values.h"
#include "store/writing/blob_writer.h"
#include "store/writing/transcription.h"

namespace farcache::store {
namespace {

const std::string kRewrittenKey = "rewritten/";  // + the old blob's id.

// What has all its chunks must not be replaced by what has fewer.
Error too_few_backends() {
  return {Code::kUnavailable,
          "too few backends take files for every chunk to have its place; put them right, and run "
          "`farcache rewrite` again"};
}

}  // namespace

bool needs_rewriting(const Cluster& cluster, const catalog::Blob& blob) {
  const CodingOptions& coding = cluster.coding;
  const int data_chunks = coding.data_chunks_for(blob.size);
  return blob.size > 0 && (blob.data_chunks != data_chunks || blob.parity_chunks != coding.parity ||
                           (cluster.keys.configured && !blob.encrypted));
}

bool needs_rewriting(const Cluster& cluster, catalog::Sequence sequence) {
  return cluster.keys.configured && !cluster.scheme().encrypts(sequence);
}

std::uint64_t BlobCopier::traffic_of(std::uint64_t bytes) const {
  const CodingOptions& coding = cluster_.coding;
  return 2 * bytes + bytes * coding.parity / coding.data_chunks_for(bytes);
}

Task<Result<std::optional<catalog::Blob>>> BlobCopier::earlier_copy(Id old) {
  FC_CO_ASSIGN(const auto noted, co_await shared_value(cluster_, kRewrittenKey + old.hex()));
  const std::optional<Id> id = Id::parse(noted.value_or(""));
  if (!id) co_return std::nullopt;
  const catalog::StripeId first{*id, 0};
  FC_CO_ASSIGN(const std::optional<Stripe> live, co_await current_stripe(cluster_, first));
  if (!live || needs_rewriting(cluster_, *live->blob)) co_return std::nullopt;
  co_return *live->blob;
}

Task<Result<BlobCopier::Copy>> BlobCopier::copy(catalog::Part part, bool paces) {
  FC_CO_ASSIGN(std::optional<catalog::Blob> earlier, co_await earlier_copy(part.blob.id));
  if (earlier) co_return Copy{part.blob.id, std::move(*earlier)};
  const CodingOptions& coding = cluster_.coding;
  if (!cluster_.fleet.well_spread(cluster_.placement.for_stripe(coding.data, coding.parity, 0),
                                  coding.data))
    co_return fail(too_few_backends());

  const std::unique_ptr<ObjectReader> reader = job_.maintenance.read_blob(part.blob);
  const NextBytes next = [&]() -> Task<Result<std::vector<Bytes>>> {
    Result<std::vector<Bytes>> pieces = co_await reader->next();
    if (!pieces) co_return fail(Code::kCorrupt, pieces.error().message);
    std::uint64_t bytes = 0;
    for (const Bytes& piece : *pieces) bytes += piece.size();
    FC_CO_TRY(co_await job_.pace(paces ? traffic_of(bytes) : 0));
    co_return pieces;
  };
  std::unique_ptr<BlobWriter> writer =
      make_blob_writer(job_.maintenance.writing, part.blob.size, {}, nullptr);
  FC_CO_ASSIGN(StagedBlob staged, co_await transcribe(cluster_.runtime, part, next, *writer));
  if (!staged.degraded.empty()) co_return fail(too_few_backends());
  job_.add(Count::kBytesRewritten, part.blob.size);
  co_return Copy{part.blob.id, std::move(staged.blob), std::move(writer)};
}

Task<Result<>> BlobCopier::note(const Copy& copy) {
  const catalog::StripeId first{copy.old, 0};
  FC_CO_ASSIGN(const std::optional<Stripe> still_used, co_await current_stripe(cluster_, first));
  if (!still_used || !copy.writer) co_return ok();
  co_return co_await set_shared_value(cluster_, kRewrittenKey + copy.old.hex(), copy.blob.id.hex());
}

Task<Result<>> BlobCopier::drop_notes() {
  FC_CO_ASSIGN(const catalog::TextMap notes, co_await shared_values(cluster_, kRewrittenKey));
  for (const auto& [old, blob] : notes)
    FC_CO_TRY(co_await set_shared_value(cluster_, kRewrittenKey + old, std::nullopt));
  co_return ok();
}

}  // namespace farcache::store
