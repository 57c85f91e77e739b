#include "api/attributes.h"

#include <fmt/core.h>

#include "api/limits.h"
#include "base/split.h"

namespace farcache::api {
namespace {

constexpr std::string_view kMetadataPrefix = "x-amz-meta-";

// aws-chunked describes the upload, not the object.
void drop_aws_chunked(catalog::TextMap& headers) {
  const auto entry = headers.find("content-encoding");
  if (entry == headers.end()) return;
  std::vector<std::string_view> codings = split_list(entry->second);
  if (std::erase(codings, "aws-chunked") == 0) return;
  std::string kept;
  for (const std::string_view coding : codings)
    kept.append(kept.empty() ? "" : ", ").append(coding);
  entry->second = kept;
  if (kept.empty()) headers.erase(entry);
}

// A name from a presigned URL has not been through the HTTP parser.
bool is_header_name(std::string_view name) {
  return name.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789!#$%&'*+-.^_`|~") ==
         std::string_view::npos;
}

}  // namespace

Outcome<catalog::TextMap> headers_to_store(const Call& call) {
  catalog::TextMap stored;
  std::size_t metadata_size = 0;
  std::size_t total_size = 0;
  for (const auto& [name, value] : call.all_headers()) {
    if (name.starts_with(kMetadataPrefix)) {
      metadata_size += name.size() - kMetadataPrefix.size() + value.size();
    } else if (value.empty() || std::ranges::count(kContentHeaders, name) == 0) {
      continue;
    }
    if (!is_header_name(name)) {
      return refuse(S3Code::kInvalidArgument, quote(name) + " cannot be the name of a header");
    }
    total_size += name.size() + value.size();
    const auto [entry, is_new] = stored.emplace(name, value);
    if (!is_new) entry->second.append(",").append(value);
  }
  if (metadata_size > kMaxMetadataSize) {
    return refuse(
        S3Code::kMetadataTooLarge,
        fmt::format("the metadata has {} bytes; the limit is {}", metadata_size, kMaxMetadataSize));
  }
  if (total_size > kMaxStoredHeadersSize) {
    return refuse(
        S3Code::kRequestHeaderSectionTooLarge,
        "the content headers and metadata are over " + format_size(kMaxStoredHeadersSize));
  }
  drop_aws_chunked(stored);
  return stored;
}

Outcome<catalog::TextMap> tags_to_store(const Call& call) {
  const auto tags = sigv4::parse_query(call.header("x-amz-tagging").value_or(""));
  if (!tags) return refuse(S3Code::kInvalidArgument, "x-amz-tagging has a broken % escape");
  return checked_tags(*tags);
}

Outcome<catalog::Attributes> attributes_to_store(const Call& call) {
  catalog::Attributes attributes;
  FC_ASSIGN(attributes.headers, headers_to_store(call));
  FC_ASSIGN(attributes.tags, tags_to_store(call));
  return attributes;
}

Checksum checksum_of(const catalog::Attributes& attributes) {
  return {find_algorithm(attributes.checksum_algorithm), attributes.checksum};
}

void set_checksum(catalog::Attributes& attributes, const Checksum& checksum,
                  std::string_view type) {
  if (checksum.algorithm == nullptr) return;
  attributes.checksum_algorithm = checksum.algorithm->name;
  attributes.checksum_type = type;
  attributes.checksum = checksum.base64;
}

void add_checksum(Call& call, const Checksum& checksum, std::string_view type) {
  if (checksum.algorithm == nullptr) return;
  call.add_header(checksum.algorithm->header, checksum.base64);
  if (!type.empty()) call.add_header("x-amz-checksum-type", type);
}

void add_checksum(XmlWriter& xml, const Checksum& checksum, std::string_view type) {
  if (checksum.algorithm == nullptr) return;
  xml.text(checksum.algorithm->element, checksum.base64);
  if (!type.empty()) xml.text("ChecksumType", type);
}

}  // namespace farcache::api
