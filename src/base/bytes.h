#pragma once

#include <algorithm>
#include <cstdint>
#include <memory>
#include <span>
#include <string_view>

namespace farcache {

struct ByteRange {
  std::uint64_t offset = 0;
  std::uint64_t length = 0;

  [[nodiscard]] std::uint64_t end() const { return offset + length; }
  bool operator==(const ByteRange&) const = default;
};

// A view of immutable bytes that keeps them alive. Copies and slices share the memory.
class Bytes {
 public:
  Bytes() = default;
  Bytes(std::shared_ptr<const void> owner, std::string_view view)
      : owner_(std::move(owner)), view_(view) {}
  static Bytes copy_of(std::string_view text);

  [[nodiscard]] const char* data() const { return view_.data(); }
  [[nodiscard]] std::size_t size() const { return view_.size(); }
  [[nodiscard]] bool empty() const { return view_.empty(); }
  [[nodiscard]] std::string_view view() const { return view_; }
  [[nodiscard]] Bytes slice(std::size_t offset, std::size_t length = std::string_view::npos) const {
    return {owner_, view_.substr(offset, length)};
  }

 private:
  std::shared_ptr<const void> owner_;
  std::string_view view_;
};

// Writable memory with one owner. It starts uninitialised.
class Buffer {
 public:
  Buffer() = default;
  explicit Buffer(std::size_t size)
      : memory_(std::make_unique_for_overwrite<char[]>(size)), size_(size) {}
  static Buffer copy_of(std::string_view text) {
    Buffer buffer(text.size());
    std::ranges::copy(text, buffer.data());
    return buffer;
  }

  [[nodiscard]] char* data() { return memory_.get(); }
  [[nodiscard]] std::size_t size() const { return size_; }
  [[nodiscard]] std::span<char> span() { return {memory_.get(), size_}; }
  [[nodiscard]] std::string_view view() const { return {memory_.get(), size_}; }
  // Keeps the allocation.
  void truncate(std::size_t size) { size_ = std::min(size_, size); }
  [[nodiscard]] Bytes freeze() && {
    const std::string_view contents = view();
    return {std::shared_ptr<char[]>(std::move(memory_)), contents};
  }

 private:
  std::unique_ptr<char[]> memory_;
  std::size_t size_ = 0;
};

inline Bytes Bytes::copy_of(std::string_view text) { return Buffer::copy_of(text).freeze(); }

}  // namespace farcache
