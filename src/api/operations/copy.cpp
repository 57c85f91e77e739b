#include <fmt/core.h>

#include "api/access/acl.h"
#include "api/attributes.h"
#include "api/body/digester.h"
#include "api/conditions.h"
#include "api/encryption.h"
#include "api/limits.h"
#include "api/locks.h"
#include "api/names.h"
#include "api/operations/operations.h"
#include "api/operations/staging.h"
#include "api/range.h"
#include "api/versions.h"
#include "base/split.h"

namespace farcache::api {
namespace {

constexpr Duration kKeepAliveGap = std::chrono::seconds(1);
constexpr std::string_view kSourceVersionHeader = "x-amz-copy-source-version-id";

struct CopySource {
  std::string bucket;
  std::string key;
  std::optional<catalog::VersionId> version;
};

Outcome<CopySource> permitted_source(const Call& call) {
  const std::string_view header = *call.header("x-amz-copy-source");
  const std::size_t version_at = header.rfind("?versionId=");
  std::optional<catalog::VersionId> version;
  if (version_at != std::string_view::npos) {
    FC_ASSIGN(version, parse_version(header.substr(header.find('=', version_at) + 1)));
  }
  const std::string path = sigv4::decode_path(header.substr(0, version_at)).value_or("");
  std::string_view key = std::string_view(path).substr(path.starts_with('/') ? 1 : 0);
  const std::string_view bucket = take_until(key, '/');
  if (!is_bucket_name(bucket) || key.empty()) {
    return refuse(S3Code::kInvalidArgument,
                  "x-amz-copy-source must be a URL-encoded BUCKET/KEY, not " + quote(header));
  }
  FC_TRY(check_key(key));
  if (!may_use(*call.caller, bucket)) {
    return refuse(S3Code::kAccessDenied, "this key may not read the bucket " + quote(bucket));
  }
  return CopySource{std::string(bucket), std::string(key), version};
}

Task<Outcome<store::OpenObject>> open_source(Call& call, const CopySource& source,
                                             const store::RangeChooser& choose) {
  FC_CO_ASSIGN(store::OpenObject open,
               co_await call.open_version(source.bucket, source.key, source.version, choose));
  if (open.object->version.is_marker) {
    co_return refuse(source.version ? S3Code::kInvalidRequest : S3Code::kNoSuchKey,
                     "the source is a delete marker");
  }
  if (judge_read(call, *open.object, "x-amz-copy-source-") != Verdict::kProceed) {
    co_return precondition_failed();
  }
  co_return open;
}

template <typename T>
Task<> send_outcome(Task<T> work, Mailbox<T> outcomes) {
  outcomes.send(co_await std::move(work));
}

// Awaits `work`, and meanwhile keeps the client from timing out.
template <typename T>
Task<T> keeping_alive(Call& call, Task<T> work) {
  const Mailbox<T> outcomes;
  spawn(co_await this_executor, send_outcome(std::move(work), outcomes));
  while (true) {
    std::optional<T> outcome = co_await outcomes.receive(call.shared.runtime, kKeepAliveGap);
    if (outcome) co_return std::move(*outcome);
    co_await call.keep_alive();
  }
}

// Reads what was opened, and passes it on to `writer` if there is one.
Task<Outcome<Summary>> pump(Call& call, const store::OpenObject& open, const Algorithm* algorithm,
                            store::BlobWriter* writer) {
  Digester digester(call.shared.runtime);
  digester.compute(kMd5);
  if (algorithm != nullptr) digester.compute(*algorithm);
  if (open.reader) open.reader->stop_with(call.exchange.departure());
  while (open.reader) {
    if (call.exchange.departure().stop_requested())
      co_return fail(Code::kUnavailable, "the client has left");
    FC_CO_ASSIGN(const std::vector<Bytes> pieces, co_await open.reader->next());
    if (pieces.empty()) break;
    for (const Bytes& piece : pieces) {
      const Block block{.bytes = piece};
      co_await digester.add(block);
      if (writer != nullptr) FC_CO_TRY(co_await writer->append(piece));
    }
  }
  const Digester::Digests digests = co_await digester.finish();
  co_return summary_of(digests, algorithm);
}

// What a copy does not take from its source.
struct CopyChanges {
  std::optional<catalog::TextMap> headers;
  std::optional<catalog::TextMap> tags;
  const Algorithm* algorithm = nullptr;
  catalog::Protection lock;
  bool is_public = false;

  [[nodiscard]] bool need_the_bytes_of(const catalog::Object& source) const {
    return algorithm != nullptr && algorithm != checksum_of(source.attributes).algorithm;
  }
};

Outcome<bool> is_replaced(const Call& call, std::string_view directive) {
  const std::string_view value = call.header(directive).value_or("COPY");
  if (value == "COPY" || value == "REPLACE") return value == "REPLACE";
  return refuse(S3Code::kInvalidArgument,
                fmt::format("{} must be COPY or REPLACE, not {}", directive, quote(value)));
}

Outcome<CopyChanges> requested_changes(const Call& call) {
  CopyChanges changes;
  FC_ASSIGN(const bool new_headers, is_replaced(call, "x-amz-metadata-directive"));
  FC_ASSIGN(const bool new_tags, is_replaced(call, "x-amz-tagging-directive"));
  if (new_headers) {
    FC_ASSIGN(changes.headers, headers_to_store(call));
  }
  if (new_tags) {
    FC_ASSIGN(changes.tags, tags_to_store(call));
  }
  FC_ASSIGN(changes.algorithm, named_algorithm(call, "x-amz-checksum-algorithm"));
  return changes;
}

Outcome<> check_changes_something(const Call& call, const CopyChanges& changes) {
  if (changes.headers || changes.tags || changes.algorithm != nullptr || changes.lock.is_set() ||
      call.header("x-amz-storage-class") || call.header(kEncryptionHeader)) {
    return accepted();
  }
  return refuse(S3Code::kInvalidRequest,
                "a copy of an object onto itself must change its metadata, tags or checksum");
}

struct NewBlobs {
  std::vector<std::unique_ptr<store::BlobWriter>> writers;  // They hold the collector off.
  std::vector<catalog::Repair> degraded;
};

// A new object of an encrypted store cannot share chunks from before encryption began.
Task<Outcome<NewBlobs>> encrypt_plain_parts(Call& call, catalog::Object& copy) {
  NewBlobs blobs;
  for (catalog::Part& part : copy.parts) {
    if (!part.blob.has_plain_chunks()) continue;
    blobs.writers.push_back(call.store.new_blob(part.blob.size, call.exchange.departure()));
    FC_CO_ASSIGN(
        store::StagedBlob staged,
        co_await call.store.store_again(part, *blobs.writers.back(), call.exchange.departure()));
    part.blob = std::move(staged.blob);
    std::ranges::copy(staged.degraded, std::back_inserter(blobs.degraded));
  }
  co_return blobs;
}

// The copy shares the source's blobs, so no chunk moves.
Task<Outcome<catalog::Object>> commit_copy(Call& call, const CopySource& source,
                                           const CopyChanges& changes) {
  FC_CO_ASSIGN(catalog::Condition condition, co_await write_condition(call));
  const store::RangeChooser choose = [&changes](const catalog::Object& object) {
    const bool read = object.size > 0 && changes.need_the_bytes_of(object);
    return read ? std::optional(ByteRange{0, object.size}) : std::nullopt;
  };
  FC_CO_ASSIGN(const store::OpenObject open, co_await open_source(call, source, choose));

  // A copy of a named version onto its key restores it.
  const bool restores =
      source.version && open.bucket && open.bucket->versioning != catalog::Versioning::kNever;
  const bool onto_itself = source.bucket == call.bucket && source.key == call.key && !restores;
  if (onto_itself) FC_CO_TRY(check_changes_something(call, changes));

  catalog::Object copy = *open.object;
  if (changes.need_the_bytes_of(copy)) {
    FC_CO_ASSIGN(const Summary summary,
                 co_await keeping_alive(call, pump(call, open, changes.algorithm, nullptr)));
    set_checksum(copy.attributes, summary.checksum, kFullObject);
    for (catalog::Part& part : copy.parts) part.checksum.clear();
  }
  NewBlobs blobs;
  if (call.store.encrypts() && copy.has_plain_chunks()) {
    FC_CO_ASSIGN(blobs, co_await keeping_alive(call, encrypt_plain_parts(call, copy)));
  }
  // Otherwise a change of metadata could put old bytes back over a newer write.
  if (onto_itself) condition.sequence = copy.sequence;
  copy.bucket = call.bucket;
  copy.key = call.key;
  copy.modified = call.shared.runtime.wall_time();
  if (changes.headers) copy.attributes.headers = *changes.headers;
  if (changes.tags) copy.attributes.tags = *changes.tags;
  copy.attributes.headers.erase(kUploadIdEntry);
  copy.protection = changes.lock;
  copy.attributes.is_public = changes.is_public;
  FC_CO_ASSIGN(const catalog::Changed written,
               co_await call.store.add_version(copy, condition, blobs.degraded));
  if (!call.kept_alive) {
    add_version_id(call, open, kSourceVersionHeader);
    describe_written(call, written, copy);
  }
  co_return copy;
}

Outcome<ByteRange> range_to_copy(const Call& call, const catalog::Object& source) {
  ByteRange range{0, source.size};
  if (const auto header = call.header("x-amz-copy-source-range")) {
    FC_ASSIGN(range, resolve_copy_range(*header, source.size));
  }
  if (range.length <= kMaxUploadSize) return range;
  return refuse(S3Code::kEntityTooLarge, "a part has at most " + format_size(kMaxUploadSize));
}

Task<Outcome<StagedPart>> copy_into_part(Call& call, const store::OpenObject& open,
                                         std::uint64_t size, const catalog::Upload& upload,
                                         int number) {
  std::unique_ptr<store::BlobWriter> writer = call.store.new_blob(size, call.exchange.departure());
  const Algorithm* const algorithm = checksum_of(upload.attributes).algorithm;
  FC_CO_ASSIGN(const Summary summary, co_await pump(call, open, algorithm, writer.get()));
  FC_CO_ASSIGN(StagedPart staged, co_await stage_part(call, std::move(writer), summary, number));
  FC_CO_TRY(co_await call.store.put_part(upload.id, staged.part, staged.degraded));
  co_return staged;
}

}  // namespace

Task<Outcome<>> copy_object(Call& call) {
  FC_CO_ASSIGN(const CopySource source, permitted_source(call));
  FC_CO_ASSIGN(CopyChanges changes, requested_changes(call));
  FC_CO_ASSIGN(changes.lock, co_await requested_lock(call));
  FC_CO_ASSIGN(changes.is_public, co_await asks_to_be_public(call));
  if (call.header("x-amz-copy-source-range")) {
    co_return refuse(S3Code::kInvalidArgument, "only UploadPartCopy can copy a range");
  }
  report_encryption(call, call.store.encrypts());  // A long copy sends its headers early.
  const auto attempt = [&] { return commit_copy(call, source, changes); };
  FC_CO_ASSIGN(const catalog::Object copy, co_await retry_on_conflict(attempt));

  call.record.object_size = copy.size;
  XmlWriter xml("CopyObjectResult");
  xml.time("LastModified", copy.modified).etag(copy.etag);
  add_checksum(xml, checksum_of(copy.attributes), copy.attributes.checksum_type);
  co_return co_await call.reply(xml);
}

Task<Outcome<>> upload_part_copy(Call& call) {
  FC_CO_ASSIGN(const int number, parse_part_number(call.parameter("partNumber")));
  FC_CO_ASSIGN(const CopySource source, permitted_source(call));
  FC_CO_ASSIGN(const catalog::Upload upload, co_await find_upload(call));
  const store::RangeChooser choose = [&call](const catalog::Object& object) {
    const Outcome<ByteRange> chosen = range_to_copy(call, object);
    return chosen && chosen->length > 0 ? std::optional(*chosen) : std::nullopt;
  };
  FC_CO_ASSIGN(const store::OpenObject open, co_await open_source(call, source, choose));
  FC_CO_ASSIGN(const ByteRange range, range_to_copy(call, *open.object));
  report_encryption(call, call.store.encrypts());
  add_version_id(call, open, kSourceVersionHeader);

  FC_CO_ASSIGN(
      const StagedPart staged,
      co_await keeping_alive(call, copy_into_part(call, open, range.length, upload, number)));

  XmlWriter xml("CopyPartResult");
  xml.time("LastModified", staged.part.modified).etag(staged.part.etag);
  add_checksum(xml, staged.checksum);
  co_return co_await call.reply(xml);
}

}  // namespace farcache::api
