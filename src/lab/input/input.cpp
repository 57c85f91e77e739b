#include "lab/input/input.h"

#include <algorithm>
#include <utility>

#include <fmt/core.h>

#include "base/text.h"

namespace farcache::lab {
namespace {

constexpr std::size_t kReadBytes = std::size_t{1} << 17;

struct LineEnd {
  std::size_t length;  // Of the line.
  std::size_t next;    // Where the following one starts.
};

// A CR at the very end might be half of a CRLF, unless the text is `complete`.
std::optional<LineEnd> find_line_end(std::string_view text, bool complete) {
  const auto* const end = std::ranges::find_if(text, [](char c) { return c == '\n' || c == '\r'; });
  const auto length = static_cast<std::size_t>(end - text.begin());
  const std::string_view rest = text.substr(length);
  if (text.empty() || (!complete && (rest.empty() || rest == "\r"))) return std::nullopt;
  return LineEnd{length, length + (rest.starts_with("\r\n") ? 2 : rest.empty() ? 0 : 1)};
}

}  // namespace

class Input::Decoded final : public ByteSource {
 public:
  Decoded(Input inner, std::unique_ptr<Codec> codec)
      : inner_(std::move(inner)), codec_(std::move(codec)) {}

  Result<std::size_t> read(std::span<char> into) override {
    while (true) {
      std::string_view from = inner_.buffered();
      std::span<char> room = into;
      FC_ASSIGN(const bool may_end, codec_->convert(from, room));
      const std::size_t used = inner_.buffered().size() - from.size();
      inner_.skip(used);
      if (room.size() < into.size()) return into.size() - room.size();
      if (used > 0) continue;
      FC_ASSIGN(const bool more, inner_.fill());
      if (!more && !may_end) return fail(Code::kInvalid, "the file is cut short");
      if (!more) return 0;
    }
  }

  [[nodiscard]] std::optional<double> progress() const override { return inner_.progress(); }

 private:
  Input inner_;
  std::unique_ptr<Codec> codec_;
};

Result<Input> Input::open(const std::string& path) {
  Input input(path == "-" ? "standard input" : quote(path), nullptr);
  auto file = open_file(path);
  if (!file) return input.error(file.error().message);
  input.source_ = std::move(*file);
  FC_ASSIGN(const std::string_view head, input.peek(4));
  input.decode_with(decompressor_for(head));
  return input;
}

void Input::decode_with(std::unique_ptr<Codec> codec) {
  if (!codec) return;
  std::string name = name_;
  auto decoded = std::make_unique<Decoded>(std::move(*this), std::move(codec));
  *this = Input(std::move(name), std::move(decoded));
}

Result<> Input::expect_text() {
  FC_ASSIGN(std::string_view head, peek(4));
  decode_with(utf16_decoder_for(head));
  FC_ASSIGN(head, peek(kHeadBytes));
  if (head.starts_with("\xef\xbb\xbf")) skip(3);
  if (head.starts_with("PK\x03\x04")) {
    return error("this is a zip archive or a workbook; save the table as CSV");
  }
  const auto controls =
      std::ranges::count_if(head, [](char c) { return static_cast<unsigned char>(c) < '\t'; });
  if (controls > 1 + std::ssize(head) / 100) {
    return error("this is not text, plain or compressed with gzip or zstd");
  }
  return ok();
}

// Its errors lack the file's name, so that nested inputs do not repeat it.
Result<bool> Input::fill() {
  if (ended_) return false;
  if (begin_ > 0) std::copy(buffer_.data() + begin_, buffer_.data() + end_, buffer_.data());
  end_ -= std::exchange(begin_, 0);
  buffer_.resize(std::max(buffer_.size(), end_ + kReadBytes));
  FC_ASSIGN(const std::size_t count, source_->read(std::span(buffer_).subspan(end_)));
  end_ += count;
  ended_ = count == 0;
  return !ended_;
}

Result<std::string_view> Input::peek(std::size_t count) {
  while (end_ - begin_ < count && !ended_) {
    if (const Result<bool> filled = fill(); !filled) return error(filled.error().message);
  }
  return buffered().substr(0, count);
}

Result<std::vector<std::string>> Input::peek_lines() {
  FC_ASSIGN(std::string_view head, peek(kHeadBytes));
  const bool complete = head.size() < kHeadBytes;
  std::vector<std::string> lines;
  while (const auto end = find_line_end(head, complete)) {
    lines.emplace_back(head.substr(0, end->length));
    head.remove_prefix(end->next);
  }
  return lines;
}

Result<bool> Input::next_line(std::string_view& line) {
  while (true) {
    const auto end = find_line_end(buffered(), ended_);
    if ((end ? end->length : buffered().size()) > kLongestLine) {
      ++line_number_;
      return line_error("the line is longer than 1 MiB");
    }
    if (end) {
      line = buffered().substr(0, end->length);
      skip(end->next);
      ++line_number_;
      return true;
    }
    if (ended_) return false;
    FC_TRY(peek(buffered().size() + 1));
  }
}

tl::unexpected<Error> Input::error(std::string_view cause) const {
  return fail(Code::kInvalid, fmt::format("{}: {}", name_, cause));
}

tl::unexpected<Error> Input::line_error(std::string_view cause) const {
  return fail(Code::kInvalid, fmt::format("{}, line {}: {}", name_, line_number_, cause));
}

}  // namespace farcache::lab
