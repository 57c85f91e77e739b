#pragma once

#include <charconv>
#include <cstdint>
#include <string_view>
#include <vector>

namespace farcache::http {

// A response's head, and perhaps a small body. A head is some forty short pieces, and std::string
// makes a call or two for each.
class HeadText {
 public:
  [[nodiscard]] std::string_view view() const { return {text_.data(), size_}; }
  void clear() { size_ = 0; }

  HeadText& add(std::string_view piece) {
    size_ += piece.copy(room_for(piece.size()), piece.size());
    return *this;
  }

  HeadText& add_number(std::uint64_t number) {
    constexpr std::size_t kMostDigits = 20;
    char* const out = room_for(kMostDigits);
    size_ += std::to_chars(out, out + kMostDigits, number).ptr - out;
    return *this;
  }

  // Control characters become spaces.
  void add_field(std::string_view name, std::string_view value) {
    const std::size_t start = size_;
    add(name).add(": ").add(value);
    // Whole blocks, which may reach past the end, become vector instructions.
    constexpr std::size_t kBlock = 16;
    const char* const end = room_for(kBlock);
    for (char* block = &text_[start]; block < end; block += kBlock) {
      for (std::size_t i = 0; i < kBlock; ++i) block[i] = is_control(block[i]) ? ' ' : block[i];
    }
    add("\r\n");
  }

 private:
  static bool is_control(char c) {
    return (static_cast<unsigned char>(c) < ' ' && c != '\t') || c == '\x7f';
  }

  char* room_for(std::size_t count) {
    if (text_.size() - size_ < count) [[unlikely]]
      text_.resize(2 * size_ + count);
    return text_.data() + size_;
  }

  std::vector<char> text_;
  std::size_t size_ = 0;
};

}  // namespace farcache::http
