#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "api/error.h"
#include "api/shared.h"
#include "api/xml.h"
#include "http/exchange.h"
#include "sigv4/uri.h"

namespace farcache::api {

// One S3 request on its way from the headers to the response.
struct Call {
  Call(Shared& service, http::Exchange& its_exchange);

  // Fills in the path, bucket, key and query.
  Outcome<> parse_target();

  // Headers include those that a presigned URL carries as parameters. Of a form, they are its
  // fields.
  [[nodiscard]] std::optional<std::string_view> header(std::string_view name) const {
    const auto sent = is_form ? std::nullopt : request.header(name);
    return sent ? sent : sigv4::find_value(parameter_headers, name);
  }
  [[nodiscard]] std::vector<http::Header> all_headers() const;
  [[nodiscard]] std::optional<std::string_view> parameter(std::string_view name) const {
    return sigv4::find_value(query, name);
  }

  // The bucket's record, from the catalog.
  Task<Outcome<catalog::Bucket>> find_bucket();
  // Sets `rules`, unless they are set.
  Task<Outcome<>> load_rules();
  // A call that changes something always sees the latest state. It may give a delete marker.
  Task<Result<store::OpenObject>> open_version(const std::string& in_bucket,
                                               const std::string& with_key,
                                               std::optional<catalog::VersionId> with_version,
                                               store::RangeChooser choose);
  // The key's current version, or kNoSuchKey for a delete marker.
  Task<Result<store::OpenObject>> open_object(const std::string& in_bucket,
                                              const std::string& with_key,
                                              store::RangeChooser choose);
  // That of the call's key, without its bytes.
  Task<Result<store::OpenObject>> find_object() { return open_object(bucket, key, nullptr); }
  // Every operation that changes something, and no other, uses one of the other methods.
  [[nodiscard]] bool writes() const { return request.method != "GET" && request.method != "HEAD"; }

  [[nodiscard]] store::Freshness freshness() const {
    return writes() ? store::Freshness::kLatest : store::Freshness::kAsConfigured;
  }

  // Where the client finds the call's key.
  [[nodiscard]] std::string object_url() const;

  void add_header(std::string_view name, std::string_view value) {
    exchange.add_header(name, value);
  }
  void add_etag(std::string_view unquoted);
  // Without a length, the body follows in pieces.
  void begin(int status, std::optional<std::uint64_t> content_length);
  // Sends a little of a 200 with an XML body, as S3 does during a long copy. The document that a
  // later reply gives, be it an error, completes it.
  Task<> keep_alive();
  // These always succeed: that the client has gone is no failure of the operation.
  Task<Outcome<>> reply(int status, std::uint64_t length_for_head = 0);
  Task<Outcome<>> reply(XmlWriter& xml) { return reply_xml(xml.finish(), 200); }
  Task<Outcome<>> reply_xml(std::string text, int status);
  Task<Outcome<>> reply_text(std::string text, std::string_view content_type, int status);
  Task<> reply(const S3Error& error);

  Shared& shared;
  store::Store& store;
  http::Exchange& exchange;
  const http::Request& request;

  std::string path;  // Decoded.
  std::string bucket;
  std::string key;
  std::optional<catalog::VersionId> version;
  bool virtual_host = false;
  sigv4::Query query;
  sigv4::Pairs parameter_headers;

  struct Signature {
    std::shared_ptr<const sigv4::SigningKey> key;
    std::string timestamp;
    std::string_view hex;
  };
  std::shared_ptr<const AccessKey> caller;
  std::optional<Signature> signature;
  bool is_guest = false;  // It has only the rights that everyone has.
  bool is_form = false;
  std::shared_ptr<const BucketRules> rules;

  sigv4::Pairs lasting_headers;  // Sent with an error too.
  std::array<char, 16> id{};
  bool kept_alive = false;
  Instant arrived;
  RequestRecord record;
};

// A count such as max-keys, capped at `most`, which is also the default.
Outcome<int> parse_count(std::string_view name, std::optional<std::string_view> text, int most);
Outcome<int> parse_part_number(std::optional<std::string_view> text);

}  // namespace farcache::api
