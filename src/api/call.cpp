#include "api/call.h"

#include <fmt/core.h>

#include "api/limits.h"
#include "base/split.h"

namespace farcache::api {
namespace {

// BUCKET, if the host is BUCKET.domain with or without a port.
std::optional<std::string> bucket_in_host(const http::Request& request, std::string_view domain) {
  if (domain.empty()) return std::nullopt;
  std::string_view host = request.header("host").value_or("");
  std::string name = to_lower(take_until(host, ':'));
  if (name.ends_with('.')) name.pop_back();
  const std::string suffix = '.' + to_lower(domain);
  if (name.size() <= suffix.size() || !name.ends_with(suffix)) return std::nullopt;
  return name.substr(0, name.size() - suffix.size());
}

bool has_too_many_parameters(std::string_view query) {
  for (std::size_t count = 0; count < kMaxQueryParameters; ++count) {
    const std::size_t separator = query.find('&');
    if (separator == std::string_view::npos) return false;
    query.remove_prefix(separator + 1);
  }
  return true;
}

}  // namespace

Call::Call(Shared& service, http::Exchange& its_exchange)
    : shared(service),
      store(service.store),
      exchange(its_exchange),
      request(its_exchange.request()),
      arrived(service.runtime.now()) {
  std::uint64_t bits = shared.runtime.random();
  for (char& digit : id) digit = "0123456789ABCDEF"[std::exchange(bits, bits / 16) % 16];
  record.request_id = {id.data(), id.size()};
  record.operation = "Unknown";
  record.started = shared.runtime.wall_time();
}

Outcome<> Call::parse_target() {
  if (has_too_many_parameters(request.query)) {
    return refuse(S3Code::kInvalidURI,
                  fmt::format("the URL has more than {} parameters", kMaxQueryParameters));
  }
  auto decoded_path = sigv4::decode_path(request.path);
  auto decoded_query = sigv4::Query::parse(request.query);
  if (!decoded_path || !decoded_query || !request.path.starts_with('/')) {
    return refuse(S3Code::kInvalidURI, "the URL lacks its leading slash, or has a broken % escape");
  }
  path = std::move(*decoded_path);
  query = std::move(*decoded_query);

  std::string_view rest = std::string_view(path).substr(1);
  auto named_by_host = bucket_in_host(request, shared.options.domain);
  virtual_host = named_by_host.has_value();
  bucket = virtual_host ? std::move(*named_by_host) : std::string(take_until(rest, '/'));
  key = rest;
  return accepted();
}

std::vector<http::Header> Call::all_headers() const {
  std::vector<http::Header> headers;
  if (!is_form) headers = request.headers;
  for (const auto& [name, value] : parameter_headers) headers.push_back({name, value});
  return headers;
}

Task<Outcome<catalog::Bucket>> Call::find_bucket() {
  FC_CO_ASSIGN(catalog::Bucket found, co_await store.find_bucket(bucket));
  shared.seen_buckets.add(bucket);
  co_return found;
}

Task<Outcome<>> Call::load_rules() {
  if (rules) co_return accepted();
  FC_CO_ASSIGN(const auto found,
               co_await store.open_bucket(bucket, store::Freshness::kAsConfigured));
  rules = shared.rules.of(*found);
  co_return accepted();
}

Task<Result<store::OpenObject>> Call::open_object(const std::string& in_bucket,
                                                  const std::string& with_key,
                                                  store::RangeChooser choose) {
  return store.open_object(in_bucket, with_key, std::move(choose), freshness());
}

Task<Result<store::OpenObject>> Call::open_version(const std::string& in_bucket,
                                                   const std::string& with_key,
                                                   std::optional<catalog::VersionId> with_version,
                                                   store::RangeChooser choose) {
  return store.open_version(in_bucket, with_key, with_version, std::move(choose), freshness());
}

std::string Call::object_url() const {
  return fmt::format("{}://{}/{}", request.secure ? "https" : "http",
                     request.header("host").value_or(""),
                     sigv4::encode_path(virtual_host ? key : bucket + '/' + key));
}

void Call::add_etag(std::string_view unquoted) {
  std::string quoted(unquoted.size() + 2, '"');
  unquoted.copy(&quoted[1], unquoted.size());
  add_header("ETag", quoted);
}

void Call::begin(int status, std::optional<std::uint64_t> content_length) {
  add_header("x-amz-request-id", record.request_id);
  for (const auto& [name, value] : lasting_headers) add_header(name, value);
  record.status = status;
  record.first_byte = shared.runtime.now() - arrived;
  if (content_length) {
    exchange.begin(status, *content_length);
  } else {
    exchange.begin_unsized(status);
  }
}

Task<> Call::keep_alive() {
  std::string_view piece = " ";
  if (!std::exchange(kept_alive, true)) {
    add_header("Content-Type", "application/xml");
    begin(200, std::nullopt);
    piece = XmlWriter::kDeclaration;
  }
  std::ignore = co_await exchange.write_unsized(piece, false);
}

Task<Outcome<>> Call::reply(int status, std::uint64_t length_for_head) {
  begin(status, length_for_head);
  const std::span<const Bytes> nothing;
  std::ignore = co_await exchange.write(nothing);
  co_return accepted();
}

Task<Outcome<>> Call::reply_xml(std::string text, int status) {
  if (!kept_alive) co_return co_await reply_text(std::move(text), "application/xml", status);
  // The logs and the metrics count an error as one.
  record.status = status;
  const std::string_view rest = std::string_view(text).substr(XmlWriter::kDeclaration.size());
  std::ignore = co_await exchange.write_unsized(rest, true);
  co_return accepted();
}

Task<Outcome<>> Call::reply_text(std::string text, std::string_view content_type, int status) {
  const Bytes body(nullptr, text);
  add_header("Content-Type", content_type);
  begin(status, text.size());
  const Result<> sent = co_await exchange.write(std::span(&body, 1));
  if (sent && request.method != "HEAD") record.bytes_sent = text.size();
  co_return accepted();
}

Task<> Call::reply(const S3Error& error) {
  exchange.clear_headers();
  if (error.status() == 503) add_header("Retry-After", "1");
  XmlWriter xml("Error");
  // The cause names backends and the catalog, which is for the log and for those with a key.
  const bool is_withheld = (is_guest || is_form) && is_server_failure(error.status());
  xml.error(is_withheld ? S3Error(error.code, "the request cannot be served now") : error);
  xml.text("Resource", sigv4::encode_path(path)).text("RequestId", record.request_id);
  std::ignore = co_await reply_xml(xml.finish(), error.status());
}

Outcome<int> parse_count(std::string_view name, std::optional<std::string_view> text, int most) {
  if (!text) return most;
  const auto count = parse_integer<std::uint64_t>(*text);
  if (count) return static_cast<int>(std::min<std::uint64_t>(*count, most));
  return refuse(S3Code::kInvalidArgument,
                fmt::format("{} must be a whole number, not {}", name, quote(*text)));
}

Outcome<int> parse_part_number(std::optional<std::string_view> text) {
  const int number = parse_integer<int>(trim(text.value_or(""))).value_or(0);
  if (number >= 1 && number <= kMaxParts) return number;
  return refuse(S3Code::kInvalidArgument, fmt::format("a part number is from 1 to {}, unlike {}",
                                                      kMaxParts, quote(text.value_or(""))));
}

}  // namespace farcache::api
