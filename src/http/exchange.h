#pragma once

#include <optional>
#include <span>
#include <stop_token>
#include <string_view>
#include <vector>

#include "base/bytes.h"
#include "base/result.h"
#include "base/task.h"

namespace farcache::http {

struct Header {
  std::string_view name;  // In lower case.
  std::string_view value;
};

// The head of a request. Its views last as long as the exchange.
struct Request {
  std::string_view method;
  std::string_view path;   // As sent, so still percent-encoded.
  std::string_view query;  // The same, without the question mark.
  std::vector<Header> headers;
  std::optional<std::uint64_t> content_length;
  bool chunked = false;
  bool secure = false;
  std::string_view remote_address;  // Without the port.

  // The first with that lower-case name.
  [[nodiscard]] std::optional<std::string_view> header(std::string_view name) const {
    for (const Header& field : headers) {
      if (field.name == name) return field.value;
    }
    return std::nullopt;
  }
};

// One request and its response. Use it from one coroutine, on the loop that called the handler.
//
// A call fails with kUnavailable once the client has gone or been cut off, and read() fails with
// kInvalid on broken chunked framing. If the handler returns before the response is whole, the
// connection is cut, so the client cannot take a part for the whole. A small response that is given
// in one call leaves only when the handler returns, so do nothing slow after it.
class Exchange {
 public:
  virtual ~Exchange() = default;

  [[nodiscard]] virtual const Request& request() const = 0;

  // Stopped once the client has gone or been cut off. That is seen only after the request's first
  // second, so that one who closes its sending side still gets a quick answer.
  [[nodiscard]] virtual std::stop_token departure() const = 0;

  // Counts the connection among those of clients that have proved nothing, until it ends or
  // leave_guests() is called. False if they have their whole share: it then ends with this
  // response, or within two seconds.
  virtual bool join_guests() { return true; }
  virtual void leave_guests() {}

  // Some bytes of the body; 0 at its end. The first call answers "Expect: 100-continue". A body
  // may be left unread.
  virtual Task<Result<std::size_t>> read(std::span<char> into) = 0;

  // The server adds Date, Content-Length and Connection. Control characters become spaces.
  virtual void add_header(std::string_view name, std::string_view value) = 0;
  virtual void clear_headers() = 0;

  // Sends a whole response. The body is left out where HTTP has none, as in answer to HEAD.
  virtual Task<Result<>> respond(int status, std::string_view body) = 0;

  // Or, to stream it: begin() once, then write() at least once, until `content_length` bytes are
  // sent. The head leaves with the first write, and large pieces are not copied.
  virtual void begin(int status, std::uint64_t content_length) = 0;
  virtual Task<Result<>> write(std::span<const Bytes> pieces) = 0;

  // Or, if its length is not known: begin_unsized() once, then write_unsized() up to the `last`.
  virtual void begin_unsized(int status) = 0;
  virtual Task<Result<>> write_unsized(std::string_view piece, bool last) = 0;
};

}  // namespace farcache::http
