#include <fmt/core.h>

#include "api/access/guests.h"
#include "api/attributes.h"
#include "api/conditions.h"
#include "api/encryption.h"
#include "api/limits.h"
#include "api/locks.h"
#include "api/operations/operations.h"
#include "api/range.h"
#include "api/versions.h"
#include "base/split.h"
#include "http/date.h"

namespace farcache::api {
namespace {

// What a GET or HEAD asks of one version of an object.
struct Selection {
  int status = 200;
  ByteRange range;
  const catalog::Part* part = nullptr;
};

Outcome<Selection> select_part(const catalog::Object& object, std::string_view part_number) {
  FC_ASSIGN(const int number, parse_part_number(part_number));
  if (number > std::ssize(object.parts)) {
    return refuse(S3Code::kInvalidPart,
                  fmt::format("the object has {} parts, not {}", object.parts.size(), number));
  }
  // Parts are counted by position, whatever numbers they were uploaded with.
  const catalog::Part& part = object.parts[number - 1];
  ByteRange range{0, part.blob.size};
  for (int i = 0; i < number - 1; ++i) range.offset += object.parts[i].blob.size;
  return Selection{range.length > 0 ? 206 : 200, range, &part};
}

Outcome<Selection> select_bytes(const Call& call, const catalog::Object& object) {
  const Verdict verdict = judge_read(call, object, "");
  if (verdict == Verdict::kFailed) return precondition_failed();
  if (verdict == Verdict::kNotModified) return Selection{304};

  const auto range_header = call.header("range");
  if (const auto part_number = call.parameter("partNumber")) {
    if (range_header) return refuse(S3Code::kInvalidRequest, "give Range or partNumber, not both");
    return select_part(object, *part_number);
  }
  if (range_header && range_applies(call, object)) {
    FC_ASSIGN(const std::optional<ByteRange> range, resolve_range(*range_header, object.size));
    if (range) return Selection{206, *range};
  }
  return Selection{200, {0, object.size}};
}

void add_stored_headers(Call& call, const catalog::TextMap& stored, bool only_for_caches) {
  constexpr std::string_view kOverride = "response-";
  bool has_type = only_for_caches;
  const auto add = [&](std::string_view name, std::string_view value) {
    if (only_for_caches && name != "cache-control" && name != "expires") return;
    has_type = has_type || name == "content-type";
    call.add_header(name, value);
  };
  std::vector<std::string_view> overridden;
  for (const auto& [parameter, value] : call.query) {
    if (!parameter.starts_with(kOverride)) continue;
    const std::string_view name = parameter.substr(kOverride.size());
    if (std::ranges::count(kContentHeaders, name) > 0) add(overridden.emplace_back(name), value);
  }
  for (const auto& [name, value] : stored) {
    if (name != kUploadIdEntry && std::ranges::count(overridden, name) == 0) add(name, value);
  }
  if (!has_type) call.add_header("content-type", "binary/octet-stream");
}

void add_object_headers(Call& call, const catalog::Object& object, const Selection& selection) {
  const catalog::Attributes& attributes = object.attributes;
  call.add_etag(object.etag);
  call.add_header("Last-Modified", http::format_date(object.modified));
  add_stored_headers(call, attributes.headers, selection.status == 304);
  if (selection.status == 304) return;

  call.add_header("Accept-Ranges", "bytes");
  report_encryption(call, call.store.is_encrypted(object));
  if (!call.is_guest) add_lock_headers(call, object.protection);
  if (selection.status == 206) {
    call.record.range = selection.range;
    call.add_header("Content-Range", fmt::format("bytes {}-{}/{}", selection.range.offset,
                                                 selection.range.end() - 1, object.size));
  }
  if (!attributes.tags.empty() && !call.is_guest) {
    call.add_header("x-amz-tagging-count", std::to_string(attributes.tags.size()));
  }
  const bool one_of_many = selection.part != nullptr && object.multipart;
  if (one_of_many) call.add_header("x-amz-mp-parts-count", std::to_string(object.parts.size()));

  // A client checks the bytes it gets against any checksum that comes with them.
  if (to_lower(call.header("x-amz-checksum-mode").value_or("")) != "enabled") return;
  if (one_of_many) {
    add_checksum(call, Checksum::of_part(selection.part->checksum), attributes.checksum_type);
  } else if (selection.status == 200 || selection.part != nullptr) {
    add_checksum(call, checksum_of(attributes), attributes.checksum_type);
  }
}

void add_read_report(Call& call, const store::ReadReport& report) {
  call.record.chunks = report.chunks;
  call.record.cached_chunks = report.cached_chunks;
  call.add_header("x-farcache-chunks", std::to_string(report.chunks));
  call.add_header("x-farcache-cached-chunks", std::to_string(report.cached_chunks));
  call.add_header("x-farcache-decoded", report.decoded ? "true" : "false");
}

Task<Outcome<>> send_bytes(Call& call, store::ObjectReader& reader, const Selection& selection) {
  const auto has_left = [&call] { return call.exchange.departure().stop_requested(); };
  // The status waits for the first stripe, so that an unreadable object gets a proper error.
  reader.stop_with(call.exchange.departure());
  Result<std::vector<Bytes>> pieces = co_await reader.next();
  if (!pieces && has_left())
    co_return refuse(S3Code::kIncompleteBody,
                     "the client left before the first byte: " + pieces.error().message);
  FC_CO_TRY(pieces);
  add_read_report(call, reader.report());
  call.begin(selection.status, selection.range.length);
  // A player that seeks drops its connection, and that is no failure.
  while (!pieces->empty()) {
    const Result<> written = co_await call.exchange.write(*pieces);
    if (!written) co_return accepted();
    for (const Bytes& piece : *pieces) call.record.bytes_sent += piece.size();
    if (call.record.bytes_sent == selection.range.length) co_return accepted();
    pieces->clear();
    pieces = co_await reader.next();
    if (!pieces && has_left()) co_return accepted();
    FC_CO_TRY(pieces);
  }
  co_return refuse(S3Code::kInternalError, "the object's bytes ended early");
}

Outcome<> write_object_parts(const Call& call, const catalog::Object& object, XmlWriter& xml) {
  FC_ASSIGN(const int limit,
            parse_count("x-amz-max-parts", call.header("x-amz-max-parts"), kMaxPageSize));
  FC_ASSIGN(const int marker,
            parse_count("x-amz-part-number-marker",
                        call.header("x-amz-part-number-marker").value_or("0"), kMaxParts));
  const int count = static_cast<int>(object.parts.size());
  const int end = std::min(count, marker + limit);
  xml.open("ObjectParts").number("PartsCount", count).number("PartNumberMarker", marker);
  xml.number("NextPartNumberMarker", end)
      .number("MaxParts", limit)
      .flag("IsTruncated", end < count);
  for (int i = marker; i < end; ++i) {
    xml.open("Part").number("PartNumber", i + 1).number("Size", object.parts[i].blob.size);
    add_checksum(xml, Checksum::of_part(object.parts[i].checksum));
    xml.close();
  }
  xml.close();
  return accepted();
}

Outcome<> write_attribute(const Call& call, const catalog::Object& object, std::string_view name,
                          XmlWriter& xml) {
  if (name == "ETag") {
    xml.text(name, object.etag);
  } else if (name == "ObjectSize") {
    xml.number(name, object.size);
  } else if (name == "StorageClass") {
    xml.text(name, "STANDARD");
  } else if (name == "ObjectParts") {
    if (object.multipart) return write_object_parts(call, object, xml);
  } else if (name == "Checksum") {
    const Checksum checksum = checksum_of(object.attributes);
    if (checksum.algorithm == nullptr) return accepted();
    add_checksum(xml.open(name), checksum, object.attributes.checksum_type);
    xml.close();
  } else {
    return refuse(S3Code::kInvalidArgument, "an object has no attribute " + quote(name));
  }
  return accepted();
}

}  // namespace

Task<Outcome<>> get_object(Call& call) {
  const bool wants_bytes = call.request.method == "GET";
  store::RangeChooser choose;
  if (wants_bytes) {
    choose = [&call](const catalog::Object& object) -> std::optional<store::WantedRange> {
      if (!may_read(call, object)) return std::nullopt;
      const Outcome<Selection> chosen = select_bytes(call, object);
      if (!chosen || chosen->range.length == 0) return std::nullopt;
      const bool open_ended = call.header("range").value_or("").ends_with('-');
      store::WantedRange wanted(chosen->range, open_ended);
      wanted.is_for_guest = call.is_guest;
      return wanted;
    };
  }
  const Result<store::OpenObject> found =
      co_await call.open_version(call.bucket, call.key, call.version, std::move(choose));
  if (call.is_guest) FC_CO_TRY(check_guest_read(call, found));
  if (!found) co_return fail(found.error());
  const store::OpenObject& open = *found;
  const catalog::Object& object = *open.object;
  if (call.is_guest && needs_confirming(call, object))
    FC_CO_TRY(co_await confirm_guest_read(call, object));
  FC_CO_TRY(check_not_marker(call, object));
  call.record.object_size = object.size;
  const Outcome<Selection> selection = select_bytes(call, object);
  if (!selection) {
    if (selection.error().code == S3Code::kInvalidRange) {
      call.lasting_headers.emplace_back("Content-Range", fmt::format("bytes */{}", object.size));
    }
    co_return tl::make_unexpected(selection.error());
  }

  add_object_headers(call, object, *selection);
  add_version_id(call, open);
  if (open.is_current && !call.is_guest) add_expiration(call, open.bucket.get(), object);
  if (open.reader) co_return co_await send_bytes(call, *open.reader, *selection);
  if (wants_bytes && selection->status != 304) add_read_report(call, {});
  co_return co_await call.reply(selection->status, selection->range.length);
}

Task<Outcome<>> get_object_attributes(Call& call) {
  std::set<std::string_view> wanted;
  for (const auto& [name, value] : call.all_headers()) {
    if (name != "x-amz-object-attributes") continue;
    for (const std::string_view attribute : split_list(value)) wanted.insert(attribute);
  }
  if (wanted.empty()) {
    co_return refuse(S3Code::kInvalidRequest, "the header x-amz-object-attributes is missing");
  }
  FC_CO_ASSIGN(const store::OpenObject open, co_await find_version(call));
  const Verdict verdict = judge_read(call, *open.object, "");
  if (verdict == Verdict::kFailed) co_return precondition_failed();
  call.add_header("Last-Modified", http::format_date(open.object->modified));
  if (verdict == Verdict::kNotModified) co_return co_await call.reply(304);

  XmlWriter xml("GetObjectAttributesResponse");
  for (const std::string_view name : wanted) {
    FC_CO_TRY(write_attribute(call, *open.object, name, xml));
  }
  co_return co_await call.reply(xml);
}

}  // namespace farcache::api
