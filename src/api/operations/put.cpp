#include <fmt/core.h>

#include "api/access/acl.h"
#include "api/attributes.h"
#include "api/conditions.h"
#include "api/encryption.h"
#include "api/limits.h"
#include "api/locks.h"
#include "api/operations/operations.h"
#include "api/operations/staging.h"
#include "api/versions.h"

namespace farcache::api {
namespace {

constexpr BodyLimit kUploadLimit{kMaxUploadSize, S3Code::kEntityTooLarge};
// Up to this size, a wasted upload costs less than asking the catalog about the bucket each time.
constexpr std::uint64_t kSmallUpload = kMiB;

// A form's file is a little smaller than its request.
std::optional<std::uint64_t> likely_size(const Call& call, const Declaration& declared) {
  return declared.source ? call.request.content_length : declared.size;
}

Outcome<Declaration> declared_upload(const Call& call) {
  if (!call.request.content_length && !call.request.chunked) {
    return refuse(S3Code::kMissingContentLength, "an upload needs a Content-Length");
  }
  if (call.header("content-range")) {
    return refuse(S3Code::kNotImplemented, "an upload cannot replace a range of an object");
  }
  FC_ASSIGN(Declaration declared, read_declaration(call));
  FC_TRY(kUploadLimit.check(declared.size.value_or(0)));
  return declared;
}

Task<Outcome<StagedPart>> stage_body(Call& call, const Declaration& declared, int number) {
  std::unique_ptr<store::BlobWriter> writer =
      call.store.new_blob(likely_size(call, declared), call.exchange.departure());
  const Sink sink = [&writer](Bytes bytes) { return writer->append(std::move(bytes)); };
  FC_CO_ASSIGN(const Summary summary, co_await receive_body(call, declared, kUploadLimit, sink));
  co_return co_await stage_part(call, std::move(writer), summary, number);
}

}  // namespace

Task<Outcome<StagedPart>> stage_part(Call& call, std::unique_ptr<store::BlobWriter> writer,
                                     const Summary& summary, int number) {
  FC_CO_ASSIGN(store::StagedBlob staged, co_await writer->finish());
  StagedPart result;
  result.part = {.number = number,
                 .blob = std::move(staged.blob),
                 .etag = summary.md5,
                 .checksum = summary.checksum.for_part(),
                 .modified = call.shared.runtime.wall_time()};
  result.checksum = summary.checksum;
  result.degraded = std::move(staged.degraded);
  result.writer = std::move(writer);
  co_return result;
}

Task<Outcome<std::string>> store_upload(Call& call, const Declaration& declared) {
  catalog::Object object{.bucket = call.bucket, .key = call.key};
  FC_CO_ASSIGN(object.attributes, attributes_to_store(call));
  FC_CO_ASSIGN(object.attributes.is_public, co_await asks_to_be_public(call));
  FC_CO_ASSIGN(object.protection, co_await requested_lock(call));
  FC_CO_ASSIGN(const catalog::Condition condition, co_await write_condition(call));
  if (likely_size(call, declared).value_or(kMaxUploadSize) > kSmallUpload ||
      !call.shared.seen_buckets.contains(call.bucket)) {
    FC_CO_TRY(co_await call.find_bucket());
  }

  FC_CO_ASSIGN(const StagedPart staged, co_await stage_body(call, declared, 1));
  object.modified = staged.part.modified;
  object.etag = staged.part.etag;
  object.size = staged.part.blob.size;
  object.parts.push_back(staged.part);
  set_checksum(object.attributes, staged.checksum, kFullObject);
  call.record.object_size = object.size;
  FC_CO_ASSIGN(const catalog::Changed written,
               co_await call.store.add_version(object, condition, staged.degraded));

  describe_written(call, written, object);
  call.add_etag(staged.part.etag);
  report_encryption(call, call.store.encrypts());
  add_checksum(call, staged.checksum, kFullObject);
  co_return staged.part.etag;
}

Task<Outcome<>> put_object(Call& call) {
  FC_CO_ASSIGN(const Declaration declared, declared_upload(call));
  FC_CO_TRY(co_await store_upload(call, declared));
  co_return co_await call.reply(200);
}

Task<Outcome<>> upload_part(Call& call) {
  FC_CO_ASSIGN(const int number, parse_part_number(call.parameter("partNumber")));
  FC_CO_ASSIGN(Declaration declared, declared_upload(call));
  FC_CO_ASSIGN(const catalog::Upload upload, co_await find_upload(call));
  if (const Algorithm* const required = checksum_of(upload.attributes).algorithm) {
    if (declared.checksum.algorithm != nullptr && declared.checksum.algorithm != required) {
      co_return refuse(S3Code::kInvalidRequest,
                       fmt::format("the parts of this upload take {} checksums", required->name));
    }
    declared.checksum.algorithm = required;
  }

  FC_CO_ASSIGN(const StagedPart staged, co_await stage_body(call, declared, number));
  FC_CO_TRY(co_await call.store.put_part(upload.id, staged.part, staged.degraded));
  call.add_etag(staged.part.etag);
  report_encryption(call, call.store.encrypts());
  add_checksum(call, staged.checksum);
  co_return co_await call.reply(200);
}

}  // namespace farcache::api
