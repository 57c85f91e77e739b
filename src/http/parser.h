#pragma once

#include <memory>
#include <span>
#include <string_view>

#include "http/exchange.h"

namespace farcache::http {

inline constexpr std::size_t kMaxHeaderCount = 512;

// The syntax of the requests on one connection, one after the other.
class Parser {
 public:
  Parser();
  ~Parser();

  // `head` ends with its blank line. `request` then refers to this parser, until the next head.
  // False if it is malformed, or leaves doubt about where the body ends.
  [[nodiscard]] bool parse_head(std::string_view head, Request& request);
  [[nodiscard]] bool keep_alive() const;
  [[nodiscard]] bool is_http_1_0() const;

  // For a chunked body: consumes what it can of `input`, and returns how much of `into` it filled.
  Result<std::size_t> parse_chunks(std::string_view& input, std::span<char> into);
  [[nodiscard]] bool chunks_ended() const;

 private:
  struct State;
  std::unique_ptr<State> state_;
};

std::string_view reason_phrase(int status);

}  // namespace farcache::http
