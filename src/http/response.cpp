// The writing of a connection's responses.
#include <algorithm>

#include <fmt/core.h>

#include "http/connection.h"
#include "http/date.h"

namespace farcache::http {
namespace {

// To skip more of an unread body would cost more than a new connection.
constexpr std::uint64_t kMaxSkippedBody = 256 * kKiB;

// Each connection may keep a buffer of this size.
constexpr std::size_t kMaxHeldResponse = 8 * kKiB;

Task<Result<>> written() { co_return ok(); }

std::string_view current_date() {
  thread_local std::chrono::sys_seconds formatted_at;
  thread_local std::string text;
  const auto now = std::chrono::floor<std::chrono::seconds>(std::chrono::system_clock::now());
  if (now != std::exchange(formatted_at, now)) text = format_date(now);
  return text;
}

void drop_front(std::span<boost::asio::const_buffer>& pieces, std::size_t count) {
  while (!pieces.empty() && count >= pieces.front().size()) {
    count -= pieces.front().size();
    pieces = pieces.subspan(1);
  }
  if (!pieces.empty()) pieces.front() += count;
}

}  // namespace

void Connection::add_header(std::string_view name, std::string_view value) {
  headers_.add_field(name, value);
}

void Connection::begin(int status, std::uint64_t content_length) {
  queue_head(status, content_length);
}

// HTTP/1.0 has no chunks, so the end of the connection is that of the body.
void Connection::begin_unsized(int status) {
  closing_ |= parser_.is_http_1_0();
  if (!parser_.is_http_1_0()) add_header("Transfer-Encoding", "chunked");
  queue_head(status, std::nullopt);
}

Task<Result<>> Connection::write_unsized(std::string_view piece, bool last) {
  std::string framed(piece);
  if (!parser_.is_http_1_0()) {
    if (!piece.empty()) framed = fmt::format("{:x}\r\n{}\r\n", piece.size(), piece);
    if (last) framed += "0\r\n\r\n";
  }
  queue_body(framed);
  if (last) unwritten_ = 0;
  co_return co_await flush();
}

void Connection::queue_head(int status, std::optional<std::uint64_t> content_length) {
  head_.clear();
  // Some clients hang on their next request unless an empty body is asked for too.
  if (owes_continue_ && body_ended()) head_.add(kContinue);
  if (!body_ended() && (owes_continue_ || request_.chunked || unread_ > kMaxSkippedBody)) {
    closing_ = true;
  }
  owes_continue_ = false;
  const bool has_length = status != 204 && status != 304;
  responding_ = true;
  bodiless_ = !has_length || request_.method == "HEAD";
  unwritten_ = bodiless_ ? 0 : content_length.value_or(std::numeric_limits<std::uint64_t>::max());

  head_.add("HTTP/1.1 ").add_number(status).add(" ").add(reason_phrase(status));
  head_.add("\r\nDate: ").add(current_date());
  if (has_length && content_length) head_.add("\r\nContent-Length: ").add_number(*content_length);
  if (closing_) {
    head_.add("\r\nConnection: close");
  } else if (parser_.is_http_1_0()) {
    head_.add("\r\nConnection: keep-alive");
  }
  head_.add("\r\n").add(headers_.view()).add("\r\n");
  output_.assign(1, boost::asio::buffer(head_.view()));
}

Task<Result<>> Connection::respond(int status, std::string_view body) {
  begin(status, body.size());
  queue_body(body);
  return submit();
}

Task<Result<>> Connection::write(std::span<const Bytes> pieces) {
  for (const Bytes& piece : pieces) queue_body(piece.view());
  return submit();
}

void Connection::queue_body(std::string_view piece) {
  if (bodiless_ || piece.empty()) return;
  // The client would take the excess for its next response.
  if (piece.size() > unwritten_) return cut();
  unwritten_ -= piece.size();
  output_.emplace_back(piece.data(), piece.size());
}

Task<Result<>> Connection::submit() {
  const bool has_head = !output_.empty() && output_.front().data() == head_.view().data();
  // Later writes go through the loop, so that a long response takes turns with other connections.
  if (!has_head || broken_) return flush();
  if (unwritten_ > 0 || boost::asio::buffer_size(output_) > kMaxHeldResponse) {
    write_now();
    return flush();
  }
  // With a copy the handler can end now, while what it used is still in the processor's cache.
  for (const boost::asio::const_buffer& piece : std::span(output_).subspan(1)) {
    head_.add({static_cast<const char*>(piece.data()), piece.size()});
  }
  output_.assign(1, boost::asio::buffer(head_.view()));
  held_ = true;
  return written();
}

void Connection::write_now() {
  std::span rest(output_);
  drop_front(rest, transport_.write_now(rest));
  output_.erase(output_.begin(), output_.end() - std::ssize(rest));
}

Task<Result<>> Connection::flush() {
  std::span rest(output_);
  while (!rest.empty() && !broken_) {
    watchdog_.begin(Wait::kBody);
    const std::size_t count = co_await transport_.write_some(rest);
    watchdog_.begin(Wait::kHandler);
    if (count == 0) broken_ = true;
    drop_front(rest, count);
  }
  output_.clear();
  if (!broken_) co_return ok();
  departure_.request_stop();
  co_return fail(Code::kUnavailable, "the connection to the client has ended");
}

}  // namespace farcache::http
