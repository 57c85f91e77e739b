#include "lab/emulator/site.h"

#include <fmt/core.h>

#include "backend/backend.h"
#include "base/split.h"
#include "sigv4/uri.h"

namespace farcache::lab {
namespace {

struct EmulatedReply {
  int status = 200;
  Bytes body;
  std::string content_range;
};

EmulatedReply emulated_error(int status, std::string_view code) {
  return {status, Bytes::copy_of(fmt::format("<Error><Code>{}</Code></Error>", code))};
}

EmulatedReply answer_bucket(const EmulatedBucket& bucket, std::string_view query) {
  constexpr std::size_t kPage = 1000;
  const sigv4::Pairs pairs = sigv4::parse_query(query).value_or(sigv4::Pairs());
  const auto value = [&pairs](std::string_view name) {
    return std::string(sigv4::find_value(pairs, name).value_or(""));
  };
  if (sigv4::find_value(pairs, "lifecycle"))
    return emulated_error(404, "NoSuchLifecycleConfiguration");
  if (sigv4::find_value(pairs, "versioning")) {
    return {.body = Bytes::copy_of("<VersioningConfiguration/>")};
  }
  const std::string after =
      std::max({value("continuation-token"), value("start-after"), value("marker")});
  const std::size_t limit = parse_integer<std::size_t>(value("max-keys")).value_or(kPage);
  return {.body = Bytes::copy_of(bucket.list_xml(value("prefix"), after, std::min(limit, kPage)))};
}

// Only "bytes=FIRST-LAST", which is all that the S3 client asks for.
EmulatedReply answer_range(const Bytes& object, std::string_view range) {
  take_until(range, '=');
  const auto first = parse_integer<std::size_t>(take_until(range, '-'));
  const auto last = parse_integer<std::size_t>(range);
  if (!first || !last || *last < *first) return {.body = object};
  if (*first >= object.size()) return emulated_error(416, "InvalidRange");
  const std::size_t end = std::min(*last, object.size() - 1);
  return {206, object.slice(*first, end - *first + 1),
          fmt::format("bytes {}-{}/{}", *first, end, object.size())};
}

Task<EmulatedReply> answer_put(http::Exchange& exchange, EmulatedBucket& bucket, std::string key) {
  const std::optional<std::uint64_t> length = exchange.request().content_length;
  if (!length) co_return emulated_error(411, "MissingContentLength");
  if (*length > backend::kMaxFileBytes) co_return emulated_error(400, "EntityTooLarge");
  Buffer body(*length);
  for (std::size_t filled = 0; filled < body.size();) {
    const Result<std::size_t> read = co_await exchange.read(body.span().subspan(filled));
    if (read.value_or(0) == 0) co_return emulated_error(400, "IncompleteBody");
    filled += *read;
  }
  if (!bucket.put(key, std::move(body).freeze())) co_return emulated_error(507, "StorageFull");
  co_return EmulatedReply{};
}

EmulatedReply answer_without_body(const http::Request& request, EmulatedBucket& bucket,
                                  const std::string& key) {
  if (request.method == "DELETE" && !key.empty()) {
    bucket.remove(key);
    return {.status = 204};
  }
  if (request.method != "GET") return emulated_error(501, "NotImplemented");
  if (key.empty()) return answer_bucket(bucket, request.query);
  const std::optional<Bytes> object = bucket.get(key);
  if (!object) return emulated_error(404, "NoSuchKey");
  return answer_range(*object, request.header("range").value_or(""));
}

}  // namespace

Task<> EmulatedSite::handle(http::Exchange& exchange) {
  const Instant arrived = runtime_.now();
  const http::Request& request = exchange.request();
  std::string_view path = request.path;
  take_until(path, '/');
  const auto route = routes_.find(take_until(path, '/'));
  const std::string key = sigv4::decode_path(path).value_or("");

  EmulatedReply reply;
  if (route == routes_.end()) {
    reply = emulated_error(404, "NoSuchBucket");
  } else {
    const auto [bucket, latency] = route->second;
    if (request.method == "PUT" && !key.empty()) {
      reply = co_await answer_put(exchange, *bucket, key);
    } else {
      reply = answer_without_body(request, *bucket, key);
    }
    const Duration left = arrived + latency - runtime_.now();
    if (left > Duration(0)) co_await runtime_.sleep(left);
  }
  if (!reply.content_range.empty()) exchange.add_header("Content-Range", reply.content_range);
  std::ignore = co_await exchange.respond(reply.status, reply.body.view());
}

}  // namespace farcache::lab
