#include "backend/http/replies.h"

#include <fmt/core.h>
#include <pugixml.hpp>

#include "backend/name.h"
#include "base/split.h"
#include "base/units.h"
#include "http/date.h"

namespace farcache::backend {
namespace {

// AWS refuses a request that is 15 minutes off; other servers are stricter.
constexpr Duration kNoteworthySkew = std::chrono::minutes(4);

// A page may be empty and still not the last, as among many deleted versions; but not for ever.
constexpr int kMaxFruitlessPages = 1000;

std::optional<WallTime> date_in(std::optional<std::string_view> header) {
  return http::parse_date(header.value_or(""));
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

pugi::xml_node parse_root(pugi::xml_document& document, const HttpResponse& response,
                          const char* name) {
  const std::string_view body = response.body.view();
  return document.load_buffer(body.data(), body.size()) ? document.child(name) : pugi::xml_node();
}

Error passing(Error error, const HttpResponse& response, WallTime now) {
  const std::optional<std::string_view> asked = response.header("retry-after");
  Duration wait{};
  if (const auto seconds = parse_integer<std::uint32_t>(asked.value_or(""))) {
    wait = std::chrono::seconds(*seconds);
  } else if (const std::optional<WallTime> until = date_in(asked)) {
    wait = std::max(*until - date_in(response.header("date")).value_or(now), wait);
  }
  error.retry_after = std::chrono::ceil<std::chrono::milliseconds>(wait);
  // Whatever the status, a server that names a time asks for fewer requests.
  if (wait > Duration::zero()) error.code = Code::kOverloaded;
  return error;
}

Error error_for_status(const HttpResponse& response, std::string message, WallTime now) {
  const int status = response.status;
  if (status == 429 || status == 503)
    return passing({Code::kOverloaded, std::move(message)}, response, now);
  Error error{Code::kUnavailable, std::move(message)};
  const bool passes = status == 408 || status == 500 || status == 502 || status == 504;
  return passes ? passing(std::move(error), response, now) : error;
}

std::optional<std::string> clock_hint(const HttpResponse& response, WallTime now) {
  const Duration ahead = now - date_in(response.header("date")).value_or(now);
  if (std::chrono::abs(ahead) < kNoteworthySkew) return std::nullopt;
  return fmt::format("this machine's clock is {} {} the server's",
                     format_duration(std::chrono::abs(ahead)),
                     ahead > Duration::zero() ? "ahead of" : "behind");
}

std::string range_header(ByteRange range) {
  // HTTP has no empty range.
  const std::uint64_t length = std::clamp<std::uint64_t>(range.length, 1, kMaxFileBytes + 1);
  return fmt::format("bytes={}-{}", range.offset, range.offset + length - 1);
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

// Maintenance merges listings by their order, so a server that breaks it must not be believed.
Result<> PagedListing::add(const ListedPage& page) {
  for (const Entry& entry : page.entries) {
    if (entry.name == key_prefix_) continue;  // A web console's mark for a folder.
    if (!entry.name.starts_with(key_prefix_ + prefix_) || entry.name <= key_prefix_ + last_)
      return fail(Code::kUnavailable, "the server lists keys out of order, or the wrong ones");
    last_ = entry.name.substr(key_prefix_.size());
    if (is_own_name(last_) && entries_.size() < limit_) entries_.push_back({last_, entry.size});
  }
  ended_ = !page.continuation;
  continuation_ = page.continuation.value_or("");
  if (!ended_ && page.entries.empty() && ++empty_pages_ == kMaxFruitlessPages)
    return fail(Code::kUnavailable, "the server's listing does not advance");
  return ok();
}

}  // namespace farcache::backend
