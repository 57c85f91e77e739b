#include "backend/s3/replies.h"

#include <curl/curl.h>
#include <fmt/core.h>
#include <pugixml.hpp>

#include "base/split.h"
#include "base/units.h"

namespace farcache::backend {
namespace {

// AWS refuses a request that is 15 minutes off; other servers are stricter.
constexpr Duration kNoteworthySkew = std::chrono::minutes(4);

// The root element, if the body is XML with a root of that name.
pugi::xml_node parse_root(pugi::xml_document& document, const HttpResponse& response,
                          const char* name) {
  const std::string_view body = response.body.view();
  return document.load_buffer(body.data(), body.size()) ? document.child(name) : pugi::xml_node();
}

std::optional<std::string> clock_hint(const HttpResponse& response, WallTime now) {
  const std::string date(response.header("date").value_or(""));
  const std::time_t seconds = curl_getdate(date.c_str(), nullptr);
  if (seconds < 0) return std::nullopt;
  const Duration ahead = now - WallTime(std::chrono::seconds(seconds));
  if (std::chrono::abs(ahead) < kNoteworthySkew) return std::nullopt;
  return fmt::format("this machine's clock is {} {} the server's",
                     format_duration(std::chrono::abs(ahead)),
                     ahead > Duration::zero() ? "ahead of" : "behind");
}

std::optional<std::string> remedy_for(const HttpResponse& response, const pugi::xml_node& error,
                                      std::string_view region, WallTime now) {
  const std::string_view true_region =
      response.header("x-amz-bucket-region").value_or(error.child_value("Region"));
  if (!true_region.empty() && true_region != region) {
    return fmt::format("the bucket is in region {}, not {}: correct region and url",
                       quote(true_region), quote(region));
  }
  if (response.status / 100 == 3) {
    std::string_view target = response.header("location").value_or(error.child_value("Endpoint"));
    return "redirects are not followed: set url to the bucket's own endpoint" +
           (target.empty() ? "" : ", " + quote(take_until(target, '?')));
  }
  if (response.status == 400 || response.status == 403) {
    if (auto hint = clock_hint(response, now)) return hint;
  }
  constexpr std::pair<std::string_view, const char*> kRemedies[] = {
      {"InvalidAccessKeyId", "check access_key"},
      {"SignatureDoesNotMatch", "check secret_key and region"},
      {"AuthorizationHeaderMalformed", "check region"},
      {"RequestTimeTooSkewed", "check this machine's clock"},
      {"ExpiredToken", "renew session_token"},
      {"InvalidToken", "check session_token"},
      {"AccessDenied", "the key must be allowed to put, get, delete and list in the bucket"},
      {"NoSuchBucket", "create the bucket, or correct url"}};
  for (const auto& [code, remedy] : kRemedies) {
    if (code == error.child_value("Code")) return remedy;
  }
  if (!error && response.status < 500 && response.status != 429) {
    return "this is no answer of an S3 server: check url";
  }
  return std::nullopt;
}

Code code_for(int status, std::string_view provider_code) {
  if (status == 404 && provider_code == "NoSuchKey") return Code::kNotFound;
  const bool denied = status == 401 || status == 403 || provider_code == "ExpiredToken" ||
                      provider_code == "InvalidToken" ||
                      provider_code == "AuthorizationHeaderMalformed";
  return denied ? Code::kDenied : Code::kUnavailable;
}

// Whether a 206 holds exactly the part of the file that lies in `range`.
bool covers(const HttpResponse& response, ByteRange range) {
  std::string_view text = response.header("content-range").value_or("");
  if (take_until(text, ' ') != "bytes") return false;
  const auto first = parse_integer<std::uint64_t>(take_until(text, '-'));
  const auto last = parse_integer<std::uint64_t>(take_until(text, '/'));
  const std::uint64_t size = response.body.size();
  const std::uint64_t end = range.offset + size;
  return first == range.offset && last == end - 1 &&
         (size >= range.length || parse_integer<std::uint64_t>(text) == end);
}

}  // namespace

Error refusal_in(const HttpResponse& response, std::string_view region, WallTime now) {
  pugi::xml_document document;
  const pugi::xml_node error = parse_root(document, response, "Error");
  std::string message = fmt::format("HTTP {}", response.status);
  // Only these two: the other fields can repeat the request, with its session token.
  for (const char* field : {"Code", "Message"}) {
    const std::string_view text = error.child_value(field);
    if (!text.empty()) message += " " + quote(text);
  }
  if (const auto remedy = remedy_for(response, error, region, now)) message += "; " + *remedy;
  return {code_for(response.status, error.child_value("Code")), std::move(message)};
}

bool confirms_change(const HttpResponse& response) {
  const std::string_view body = response.body.view();
  if (response.status != 200 && response.status != 201 && response.status != 204) return false;
  return body.find_first_not_of(" \r\n") == std::string_view::npos ||
         (response.header("etag") && body.find("<Error") == std::string_view::npos);
}

Result<Buffer> bytes_in(HttpResponse response, std::optional<ByteRange> range) {
  if (response.status == 200 && !range) return std::move(response.body);
  if (response.status == 200) {  // The server ignored the range.
    const std::string_view file = response.body.view();
    return Buffer::copy_of(file.substr(std::min(range->offset, file.size()), range->length));
  }
  if (range && response.status == 416) return Buffer();
  if (!range || !covers(response, *range)) {
    return fail(Code::kUnavailable, "the server sent other bytes than those asked for");
  }
  response.body.truncate(range->length);
  return std::move(response.body);
}

std::optional<ListedPage> listing_in(const HttpResponse& response) {
  pugi::xml_document document;
  const pugi::xml_node root = parse_root(document, response, "ListBucketResult");
  if (response.status != 200 || !root) return std::nullopt;
  ListedPage page;
  for (const pugi::xml_node& item : root.children("Contents")) {
    const auto size = parse_integer<std::uint64_t>(item.child_value("Size"));
    if (!size) return std::nullopt;
    page.entries.push_back({item.child_value("Key"), *size});
  }
  if (root.child("IsTruncated").text().as_bool()) {
    page.continuation = root.child_value("NextContinuationToken");
  }
  return page;
}

std::optional<bool> versioning_in(const HttpResponse& response) {
  pugi::xml_document document;
  const pugi::xml_node root = parse_root(document, response, "VersioningConfiguration");
  if (response.status != 200 || !root) return std::nullopt;
  return std::string_view(root.child_value("Status")) == "Enabled";
}

}  // namespace farcache::backend
