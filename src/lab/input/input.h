#pragma once

#include <cstdint>
#include <vector>

#include "lab/input/byte_source.h"

namespace farcache::lab {

// A user's file, decompressed and buffered, as bytes or as lines. Every error is Code::kInvalid
// and names the file. A view lasts until the next call.
class Input {
 public:
  static constexpr std::size_t kLongestLine = std::size_t{1} << 20;
  // Formats and headers are recognised from this much.
  static constexpr std::size_t kHeadBytes = std::size_t{1} << 16;

  static Result<Input> open(const std::string& path);

  // Turns UTF-16 into UTF-8, drops a byte-order mark, and refuses what is plainly not text.
  Result<> expect_text();

  // The next `count` bytes, or all that are left.
  Result<std::string_view> peek(std::size_t count);
  void skip(std::size_t count) { begin_ += count; }

  // The whole lines within the next kHeadBytes, without taking them.
  Result<std::vector<std::string>> peek_lines();
  // False at the end. Lines end in LF, CRLF or CR.
  Result<bool> next_line(std::string_view& line);

  [[nodiscard]] std::uint64_t line_number() const { return line_number_; }
  [[nodiscard]] std::optional<double> progress() const { return source_->progress(); }

  [[nodiscard]] tl::unexpected<Error> error(std::string_view cause) const;
  // About the line that was read last.
  [[nodiscard]] tl::unexpected<Error> line_error(std::string_view cause) const;

 private:
  class Decoded;

  Input(std::string name, std::unique_ptr<ByteSource> source)
      : name_(std::move(name)), source_(std::move(source)) {}

  [[nodiscard]] std::string_view buffered() const {
    return {buffer_.data() + begin_, end_ - begin_};
  }
  Result<bool> fill();
  void decode_with(std::unique_ptr<Codec> codec);

  std::string name_;
  std::unique_ptr<ByteSource> source_;
  std::vector<char> buffer_;
  std::size_t begin_ = 0;
  std::size_t end_ = 0;
  bool ended_ = false;
  std::uint64_t line_number_ = 0;
};

}  // namespace farcache::lab
