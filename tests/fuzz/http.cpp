// A request's head, and a chunked body that arrives in pieces.
#include "fuzz.h"
#include "http/parser.h"

using namespace farcache::http;

void fuzz_one(std::string_view input) {
  const std::size_t end = input.find("\r\n\r\n");
  Parser parser;
  Request request;
  if (end == std::string_view::npos || !parser.parse_head(input.substr(0, end + 4), request))
    return;
  for (const Header& header : request.headers) {
    require(header.value.find_first_of("\r\n") == std::string_view::npos);
  }
  require(!request.chunked || !request.content_length);

  std::string buffered;
  std::array<char, 5> output{};
  input.remove_prefix(end + 4);
  while (request.chunked && !parser.chunks_ended() && !input.empty()) {
    const std::string_view piece = input.substr(0, 1 + end % 7);
    input.remove_prefix(piece.size());
    buffered += piece;
    // In memory of its exact size, so that the sanitizer sees a read past the end.
    const std::vector<char> exact(buffered.begin(), buffered.end());
    std::string_view rest(exact.data(), exact.size());
    if (!parser.parse_chunks(rest, output)) return;
    buffered = rest;
  }
}
