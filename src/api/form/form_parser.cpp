#include "api/form/form_parser.h"

#include <cstring>

#include "api/limits.h"
#include "base/split.h"

namespace farcache::api {
namespace {

constexpr std::string_view kLineEnd = "\r\n";
constexpr std::string_view kHeadEnd = "\r\n\r\n";
constexpr std::size_t kMaxBoundarySize = 70;

auto malformed_form(std::string_view cause) {
  return refuse(S3Code::kMalformedPOSTRequest,
                "the body is not valid multipart/form-data: " + std::string(cause));
}

auto too_many_fields() {
  return refuse(S3Code::kMaxPostPreDataLengthExceededError,
                "a form has at most " + format_size(kMaxFormFieldsSize) + " besides its file");
}

// `text` follows the opening quote. Browsers escape nothing with a backslash, but other clients do.
std::string take_quoted(std::string_view& text) {
  std::string value;
  while (!text.empty() && text.front() != '"') {
    if (text.starts_with(R"(\")") && text.size() > 2) text.remove_prefix(1);
    value += text.front();
    text.remove_prefix(1);
  }
  take_until(text, ';');
  return value;
}

// Of a header's value such as: form-data; name="key".
sigv4::Pairs parameters_of(std::string_view text) {
  sigv4::Pairs parameters;
  while (!text.empty()) {
    const std::size_t end = std::min(text.find_first_of("=;"), text.size());
    std::string name = to_lower(trim(text.substr(0, end)));
    const bool has_value = text.substr(end).starts_with('=');
    text = trim(text.substr(std::min(end + 1, text.size())));
    if (!has_value) continue;
    const bool quoted = text.starts_with('"');
    if (quoted) text.remove_prefix(1);
    parameters.emplace_back(std::move(name),
                            quoted ? take_quoted(text) : std::string(trim(take_until(text, ';'))));
  }
  return parameters;
}

}  // namespace

Outcome<std::string> form_boundary(std::string_view content_type) {
  if (to_lower(trim(take_until(content_type, ';'))) != "multipart/form-data") {
    return refuse(S3Code::kPreconditionFailed, "a POST to a bucket must be multipart/form-data");
  }
  std::string boundary(sigv4::find_value(parameters_of(content_type), "boundary").value_or(""));
  if (boundary.empty() || boundary.size() > kMaxBoundarySize)
    return malformed_form("its Content-Type needs a boundary of 1 to 70 bytes");
  return boundary;
}

FormParser::FormParser(std::string_view boundary) : delimiter_("\r\n--" + std::string(boundary)) {}

Outcome<> FormParser::feed(std::string_view input) {
  pending_ += input;
  std::string_view rest = pending_;
  for (bool advanced = true; advanced;) {
    if (state_ == State::kHead) {
      FC_ASSIGN(advanced, read_head(rest));
    } else {
      FC_ASSIGN(advanced, state_ == State::kClosed ? read_epilogue(rest) : read_content(rest));
    }
  }
  pending_.erase(0, pending_.size() - rest.size());
  return accepted();
}

Outcome<> FormParser::finish() const {
  if (state_ != State::kClosed) return malformed_form("it ends before its last boundary");
  if (!reached_file()) return refuse(S3Code::kInvalidArgument, "a form needs a field named file");
  return accepted();
}

std::size_t FormParser::take_file_bytes(std::span<char> into) {
  const std::size_t count = file_bytes_.copy(into.data(), into.size());
  file_bytes_.erase(0, count);
  return count;
}

Outcome<bool> FormParser::read_content(std::string_view& rest) {
  // What follows a boundary says whether it is one, so that much must have come.
  const std::size_t needed = delimiter_.size() + 2;
  if (rest.size() < needed) return false;
  const auto* const found = static_cast<const char*>(
      memmem(rest.data(), rest.size() - 2, delimiter_.data(), delimiter_.size()));
  const std::string_view after = rest.substr(delimiter_.size(), 2);
  if (found == rest.data() && (after == kLineEnd || after == "--")) {
    state_ = after == kLineEnd ? State::kHead : State::kClosed;
    // The line's end stays for read_head(), which then finds an empty head too.
    const std::size_t size = after == kLineEnd ? delimiter_.size() : needed;
    rest.remove_prefix(size);
    FC_TRY(count(size));
    return true;
  }
  // Some would take it for a boundary, and some for content.
  if (found == rest.data() && after.find_first_of(" \t\n") == 0)
    return malformed_form("a boundary's line does not end with CRLF");

  const std::size_t size =
      found == nullptr ? rest.size() - needed + 1 : std::max<std::size_t>(found - rest.data(), 1);
  if (state_ == State::kFile) {
    file_bytes_ += rest.substr(0, size);
  } else {
    FC_TRY(count(size));
    if (state_ == State::kField) fields_.back().second += rest.substr(0, size);
  }
  rest.remove_prefix(size);
  return true;
}

Outcome<bool> FormParser::read_head(std::string_view& rest) {
  const std::size_t end = rest.find(kHeadEnd);
  if (end == std::string_view::npos) {
    if (other_bytes_ + rest.size() > kMaxFormFieldsSize) return too_many_fields();
    return false;
  }
  FC_TRY(count(end + kHeadEnd.size()));
  FC_TRY(begin_part(rest.substr(0, end)));
  rest.remove_prefix(end + kHeadEnd.size());
  return true;
}

// With anything more, the last boundary may have been a part of the file.
Outcome<bool> FormParser::read_epilogue(std::string_view& rest) {
  if (rest.find_first_not_of(" \t\r\n") != std::string_view::npos)
    return malformed_form("it goes on after its last boundary");
  FC_TRY(count(std::exchange(rest, {}).size()));
  return false;
}

Outcome<> FormParser::begin_part(std::string_view head) {
  sigv4::Pairs disposition;
  for (std::string_view line : split_list(head, '\n')) {
    const std::string header = to_lower(trim(take_until(line, ':')));
    if (header == "content-disposition") disposition = parameters_of(line);
    const std::string value = to_lower(trim(line));
    if (header == "content-transfer-encoding" && value != "binary" && value != "8bit" &&
        value != "7bit")
      return malformed_form("a part has the transfer encoding " + quote(value));
  }
  const std::string name = to_lower(sigv4::find_value(disposition, "name").value_or(""));
  if (name.empty()) return malformed_form("a part has no name");
  if (reached_file()) {
    if (name == "file") return refuse(S3Code::kInvalidArgument, "a form takes only one file");
    state_ = State::kSkipping;
  } else if (name == "file") {
    const std::string_view path = sigv4::find_value(disposition, "filename").value_or("");
    filename_ = path.substr(path.find_last_of("/\\") + 1);
    state_ = State::kFile;
  } else {
    if (sigv4::find_value(fields_, name))
      return refuse(S3Code::kInvalidArgument, "the form has the field " + quote(name) + " twice");
    fields_.emplace_back(name, "");
    state_ = State::kField;
  }
  return accepted();
}

Outcome<> FormParser::count(std::size_t bytes) {
  other_bytes_ += bytes;
  if (other_bytes_ > kMaxFormFieldsSize) return too_many_fields();
  return accepted();
}

}  // namespace farcache::api
