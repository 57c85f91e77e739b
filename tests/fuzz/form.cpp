// However a form is split, it has the same fields and file, or is refused all the same. A file
// comes back whole or not at all.
#include "api/form/form_parser.h"
#include "fuzz.h"

using namespace farcache;
using namespace farcache::api;

namespace {

struct Parsed {
  sigv4::Pairs fields;
  std::string filename;
  std::string file;

  bool operator==(const Parsed&) const = default;
};

std::optional<Parsed> parse_form(std::string_view body, std::size_t piece_size) {
  FormParser parser("b");
  Parsed parsed;
  std::string buffer(piece_size, ' ');
  for (std::size_t at = 0; at < body.size(); at += piece_size) {
    if (!parser.feed(body.substr(at, piece_size))) return std::nullopt;
    while (const std::size_t count = parser.take_file_bytes(buffer))
      parsed.file.append(buffer, 0, count);
  }
  if (!parser.finish()) return std::nullopt;
  parsed.fields = parser.fields();
  parsed.filename = parser.filename();
  return parsed;
}

}  // namespace

void fuzz_one(std::string_view input) {
  if (input.empty()) return;
  std::ignore = form_boundary("multipart/form-data" + std::string(input));
  const std::size_t piece_size = 1 + (input.front() & 31);
  input.remove_prefix(1);
  const std::string start =
      "--b\r\nContent-Disposition: form-data; name=\"key\"\r\n\r\nk\r\n"
      "--b\r\nContent-Disposition: form-data; name=file; filename=\"a/\\\"b\"\r\n\r\n";
  const std::string end = "\r\n--b--\r\n";
  const std::string valid = start + "bytes" + end;
  for (const std::string& body : {std::string(input), spliced(valid, input)})
    require(parse_form(body, piece_size) == parse_form(body, body.size() + 1));

  const auto holding = parse_form(start + std::string(input) + end, piece_size);
  const std::string to_the_end = std::string(input) + "\r\n";
  if (to_the_end.find("\r\n--b") == std::string::npos) require(holding.has_value());
  if (to_the_end.find("\r\n--b\r\n") == std::string::npos)
    require(!holding || holding->file == input);
}
