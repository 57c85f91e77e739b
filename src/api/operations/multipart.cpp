#include <fmt/core.h>

#include "api/access/acl.h"
#include "api/attributes.h"
#include "api/body/declaration.h"
#include "api/encryption.h"
#include "api/limits.h"
#include "api/locks.h"
#include "api/operations/operations.h"

namespace farcache::api {
namespace {

// Only CRCs can be joined into the checksum of the whole, and S3 does nothing else with CRC64NVME.
Outcome<> choose_checksum(const Call& call, catalog::Attributes& attributes) {
  FC_ASSIGN(const Algorithm* const algorithm, named_algorithm(call, "x-amz-checksum-algorithm"));
  const auto asked = call.header("x-amz-checksum-type");
  if (algorithm == nullptr) {
    if (!asked) return accepted();
    return refuse(S3Code::kInvalidRequest, "x-amz-checksum-type needs x-amz-checksum-algorithm");
  }
  const std::string_view type = asked.value_or(algorithm == &kCrc64Nvme ? kFullObject : kComposite);
  const bool possible = (type == kFullObject && algorithm->crc != nullptr) ||
                        (type == kComposite && algorithm != &kCrc64Nvme);
  if (!possible) {
    return refuse(S3Code::kInvalidRequest,
                  fmt::format("{} has no checksum of the type {}", algorithm->name, quote(type)));
  }
  set_checksum(attributes, {algorithm, ""}, type);
  return accepted();
}

}  // namespace

Task<Result<catalog::Upload>> find_upload(Call& call) {
  return call.store.find_upload(call.bucket, call.key, std::string(*call.parameter("uploadId")));
}

void describe_upload(const catalog::Upload& upload, XmlWriter& xml) {
  xml.owner("Initiator").owner().text("StorageClass", "STANDARD");
  if (upload.attributes.checksum_algorithm.empty()) return;
  xml.text("ChecksumAlgorithm", upload.attributes.checksum_algorithm);
  xml.text("ChecksumType", upload.attributes.checksum_type);
}

Task<Outcome<>> create_upload(Call& call) {
  FC_CO_ASSIGN(catalog::Attributes attributes, attributes_to_store(call));
  FC_CO_TRY(choose_checksum(call, attributes));
  FC_CO_ASSIGN(attributes.is_public, co_await asks_to_be_public(call));
  FC_CO_ASSIGN(const catalog::Protection lock, co_await requested_lock(call));
  FC_CO_ASSIGN(const catalog::Upload upload,
               co_await call.store.create_upload(call.bucket, call.key, attributes, lock));
  if (!attributes.checksum_algorithm.empty()) {
    call.add_header("x-amz-checksum-algorithm", attributes.checksum_algorithm);
    call.add_header("x-amz-checksum-type", attributes.checksum_type);
  }
  report_encryption(call, call.store.encrypts());
  XmlWriter xml("InitiateMultipartUploadResult");
  xml.text("Bucket", call.bucket).text("Key", call.key).text("UploadId", upload.id);
  co_return co_await call.reply(xml);
}

Task<Outcome<>> abort_upload(Call& call) {
  FC_CO_ASSIGN(const catalog::Upload upload, co_await find_upload(call));
  FC_CO_TRY(co_await call.store.abort_upload(upload.id));
  co_return co_await call.reply(204);
}

Task<Outcome<>> list_parts(Call& call) {
  FC_CO_ASSIGN(const int limit,
               parse_count("max-parts", call.parameter("max-parts"), kMaxPageSize));
  FC_CO_ASSIGN(const int marker,
               parse_count("part-number-marker", call.parameter("part-number-marker").value_or("0"),
                           kMaxParts));
  FC_CO_ASSIGN(const catalog::Upload upload, co_await find_upload(call));
  FC_CO_ASSIGN(std::vector<catalog::Part> parts,
               co_await call.store.list_parts(upload.id, marker, limit + 1));
  const bool has_more = std::ssize(parts) > limit;
  if (has_more) parts.pop_back();

  XmlWriter xml("ListPartsResult");
  xml.text("Bucket", call.bucket).text("Key", call.key).text("UploadId", upload.id);
  describe_upload(upload, xml);
  xml.number("PartNumberMarker", marker);
  xml.number("NextPartNumberMarker", parts.empty() ? marker : parts.back().number);
  xml.number("MaxParts", limit).flag("IsTruncated", has_more && limit > 0);
  for (const catalog::Part& part : parts) {
    xml.open("Part").number("PartNumber", part.number).time("LastModified", part.modified);
    xml.etag(part.etag).number("Size", part.blob.size);
    add_checksum(xml, Checksum::of_part(part.checksum));
    xml.close();
  }
  co_return co_await call.reply(xml);
}

}  // namespace farcache::api
