// CompleteMultipartUpload.
#include <fmt/core.h>

#include "api/attributes.h"
#include "api/body/receive.h"
#include "api/conditions.h"
#include "api/encryption.h"
#include "api/limits.h"
#include "api/operations/operations.h"
#include "api/versions.h"
#include "base/base64.h"

namespace farcache::api {
namespace {

struct ListedPart {
  int number = 0;
  std::string etag;
  Checksum checksum;
};

Outcome<std::vector<ListedPart>> listed_parts(const XmlNode& request) {
  std::vector<ListedPart> listed;
  for (const XmlNode& node : request.children) {
    const auto etag = node.text_of("ETag");
    if (node.name != "Part" || !etag || !node.text_of("PartNumber")) {
      return refuse(S3Code::kMalformedXML, "each Part needs a PartNumber and an ETag");
    }
    ListedPart part{.etag = parse_etags(*etag).front()};
    FC_ASSIGN(part.number, parse_part_number(node.text_of("PartNumber")));
    for (const Algorithm* algorithm : kChecksumAlgorithms) {
      const std::string_view value = trim(node.text_of(algorithm->element).value_or(""));
      if (!value.empty()) part.checksum = {algorithm, std::string(value)};
    }
    // A client that sent a part again may list both attempts; the later one counts.
    if (!listed.empty() && listed.back().number == part.number && listed.back().etag != part.etag) {
      listed.pop_back();
    }
    if (!listed.empty() && listed.back().number >= part.number) {
      return refuse(S3Code::kInvalidPartOrder, "the parts are not listed in ascending order");
    }
    listed.push_back(std::move(part));
  }
  if (listed.empty()) return refuse(S3Code::kMalformedXML, "list at least one Part");
  return listed;
}

Outcome<> take_parts(const std::vector<ListedPart>& listed, std::vector<catalog::Part> stored,
                     catalog::Object& object) {
  for (const ListedPart& wanted : listed) {
    const auto part = std::ranges::lower_bound(stored, wanted.number, {}, &catalog::Part::number);
    if (part == stored.end() || part->number != wanted.number || part->etag != wanted.etag ||
        (wanted.checksum.algorithm != nullptr &&
         wanted.checksum != Checksum::of_part(part->checksum))) {
      return refuse(
          S3Code::kInvalidPart,
          fmt::format("no part {} was uploaded with that ETag and checksum", wanted.number));
    }
    object.size += part->blob.size;
    object.parts.push_back(std::move(*part));
  }
  for (const catalog::Part& part : std::span(object.parts).first(listed.size() - 1)) {
    if (part.blob.size >= kMinPartSize) continue;
    return refuse(S3Code::kEntityTooSmall,
                  fmt::format("part {} has {} bytes; all but the last need {}", part.number,
                              part.blob.size, format_size(kMinPartSize)));
  }
  if (object.size > kMaxObjectSize) {
    return refuse(S3Code::kEntityTooLarge, "an object has at most " + format_size(kMaxObjectSize));
  }
  return accepted();
}

std::string multipart_etag(const std::vector<ListedPart>& parts) {
  Hasher md5(kMd5);
  for (const ListedPart& part : parts) md5.add(from_hex(part.etag).value_or(part.etag));
  return fmt::format("{}-{}", to_hex(md5.finish()), parts.size());
}

Outcome<Checksum> join_checksums(const std::vector<catalog::Part>& parts,
                                 const Algorithm& algorithm, bool full_object) {
  Hasher hasher(algorithm);
  for (const catalog::Part& part : parts) {
    const Checksum checksum = Checksum::of_part(part.checksum);
    const auto digest = from_base64(checksum.base64);
    if (checksum.algorithm != &algorithm || !digest) {
      return refuse(S3Code::kInvalidRequest,
                    fmt::format("part {} has no {} checksum", part.number, algorithm.name));
    }
    full_object ? hasher.add_digested(*digest, part.blob.size) : hasher.add(*digest);
  }
  const std::string suffix = full_object ? "" : fmt::format("-{}", parts.size());
  return Checksum{&algorithm, to_base64(hasher.finish()) + suffix};
}

// Gives the object its checksum, and holds it to what the request's headers say of it.
Outcome<> seal(const Call& call, catalog::Object& object) {
  const auto size = call.header("x-amz-mp-object-size");
  if (size && parse_integer<std::uint64_t>(*size) != object.size) {
    return refuse(S3Code::kInvalidRequest,
                  fmt::format("the parts have {} bytes, not x-amz-mp-object-size", object.size));
  }
  FC_ASSIGN(const Checksum claimed, checksum_header(call));
  const auto claimed_type = call.header("x-amz-checksum-type");
  const Algorithm* algorithm = checksum_of(object.attributes).algorithm;
  std::string type = object.attributes.checksum_type;
  if (algorithm == nullptr) {
    if (claimed.algorithm == nullptr) return accepted();
    algorithm = claimed.algorithm;
    const bool whole = algorithm->crc != nullptr && claimed_type != kComposite &&
                       claimed.base64.find('-') == std::string::npos;
    type = whole ? kFullObject : kComposite;
  }
  FC_ASSIGN(const Checksum checksum, join_checksums(object.parts, *algorithm, type == kFullObject));
  const std::string_view bare =
      std::string_view(checksum.base64).substr(0, checksum.base64.find('-'));
  const bool agrees = claimed.algorithm == nullptr || claimed == checksum ||
                      (claimed.algorithm == algorithm && claimed.base64 == bare);
  if (!agrees || (claimed_type && claimed_type != type)) {
    return refuse(S3Code::kBadDigest, fmt::format("the object's checksum is the {} {} {}", type,
                                                  algorithm->name, checksum.base64));
  }
  set_checksum(object.attributes, checksum, type);
  return accepted();
}

Task<Outcome<>> reply_completed(Call& call, const catalog::Object& object) {
  call.record.object_size = object.size;
  report_encryption(call, call.store.encrypts() && !object.has_plain_chunks());
  XmlWriter xml("CompleteMultipartUploadResult");
  xml.text("Location", call.object_url());
  xml.text("Bucket", call.bucket).text("Key", call.key).etag(object.etag);
  add_checksum(xml, checksum_of(object.attributes), object.attributes.checksum_type);
  return call.reply(xml);
}

Task<Outcome<catalog::Object>> assemble(Call& call, const std::vector<ListedPart>& listed) {
  FC_CO_ASSIGN(catalog::Upload upload, co_await find_upload(call));
  FC_CO_ASSIGN(const catalog::Condition condition, co_await write_condition(call));
  FC_CO_ASSIGN(std::vector<catalog::Part> stored,
               co_await call.store.list_parts(upload.id, 0, kMaxParts));
  catalog::Object object{.bucket = call.bucket,
                         .key = call.key,
                         .modified = call.shared.runtime.wall_time(),
                         .etag = multipart_etag(listed),
                         .multipart = true,
                         .attributes = std::move(upload.attributes),
                         .protection = upload.protection};
  object.attributes.headers[kUploadIdEntry] = upload.id;
  FC_CO_TRY(take_parts(listed, std::move(stored), object));
  // Joining thousands of CRCs takes many milliseconds.
  const auto sealing = [&call, &object] { return seal(call, object); };
  FC_CO_TRY(co_await call.shared.runtime.run(Pool::kCompute, sealing));
  const std::vector<catalog::Repair> already_noted;
  FC_CO_ASSIGN(const catalog::Changed written,
               co_await call.store.add_version(object, condition, already_noted, upload.id));
  describe_written(call, written, object);
  co_return object;
}

}  // namespace

Task<Outcome<>> complete_upload(Call& call) {
  const XmlRules rules{
      .root = "CompleteMultipartUpload", .max_size = kMaxListXmlSize, .checksum_is_of_body = false};
  FC_CO_ASSIGN(const XmlBody body, co_await receive_xml(call, rules));
  FC_CO_ASSIGN(const std::vector<ListedPart> listed, listed_parts(body.root));
  // `farcache rewrite` may give a part another blob meanwhile.
  const auto attempt = [&call, &listed] { return assemble(call, listed); };
  const Outcome<catalog::Object> assembled = co_await retry_on_conflict(attempt);
  if (assembled) co_return co_await reply_completed(call, *assembled);

  // A client that missed the answer asks again, and must not be told that its upload is lost.
  if (assembled.error().code == S3Code::kNoSuchUpload) {
    const Result<store::OpenObject> present = co_await call.find_object();
    if (!present && !present.is(Code::kNoSuchKey)) co_return fail(present.error());
    if (present && present->object->etag == multipart_etag(listed)) {
      const catalog::TextMap& headers = present->object->attributes.headers;
      const auto made_by = headers.find(kUploadIdEntry);
      if (made_by != headers.end() && made_by->second == call.parameter("uploadId")) {
        const catalog::Changed written{.version = present->object->version,
                                       .bucket = present->bucket};
        FC_CO_TRY(co_await call.store.confirm(call.bucket, call.key, written.version.id()));
        describe_written(call, written, *present->object);
        co_return co_await reply_completed(call, *present->object);
      }
    }
  }
  co_return tl::make_unexpected(assembled.error());
}

}  // namespace farcache::api
