#pragma once

#include <cstdint>
#include <limits>
#include <string>
#include <string_view>

#include "catalog/model.h"

// The primitives of the stored encoding: LEB128 numbers, and bytes after their length.
namespace farcache::catalog {

class WireWriter {
 public:
  void number(std::uint64_t value) {
    for (; value >= 0x80; value >>= 7) bytes_.push_back(static_cast<char>(value | 0x80));
    bytes_.push_back(static_cast<char>(value));
  }
  void time(WallTime value) { number(to_unix_us(value)); }
  void id(const Id& value) { bytes_ += value.view(); }
  void text(std::string_view value) {
    number(value.size());
    bytes_ += value;
  }
  void map(const TextMap& entries) {
    number(entries.size());
    for (const auto& [name, value] : entries) {
      text(name);
      text(value);
    }
  }
  [[nodiscard]] std::string finish() { return std::move(bytes_); }

 private:
  std::string bytes_;
};

// After the first fault every read gives an empty value, so callers check once, at the end.
class WireReader {
 public:
  explicit WireReader(std::string_view bytes) : rest_(bytes) {}

  template <typename Integer = std::uint64_t>
  Integer number() {
    std::uint64_t value = 0;
    for (int shift = 0; shift < 64 && !rest_.empty(); shift += 7) {
      const std::uint64_t byte = static_cast<unsigned char>(take(1).front());
      if (shift == 63 && byte > 1) break;
      value |= (byte & 0x7f) << shift;
      if (byte >= 0x80) continue;
      if (value > static_cast<std::uint64_t>(std::numeric_limits<Integer>::max())) break;
      return static_cast<Integer>(value);
    }
    reject();
    return {};
  }
  // A number of items that each take at least a byte.
  std::size_t count() {
    const std::uint64_t items = number();
    if (items > rest_.size()) reject();
    return faulty_ ? 0 : items;
  }
  WallTime time() { return from_unix_us(static_cast<std::int64_t>(number())); }
  Id id() { return Id::from_bytes(take(sizeof(Id))).value_or(Id{}); }
  std::string text() { return std::string(take(count())); }
  TextMap map() {
    TextMap entries;
    for (std::size_t left = count(); left > 0 && !faulty_; --left) {
      std::string name = text();
      if (!entries.emplace(std::move(name), text()).second) reject();
    }
    return entries;
  }

  void reject() {
    faulty_ = true;
    rest_ = {};
  }
  [[nodiscard]] bool faulty() const { return faulty_; }
  [[nodiscard]] bool read_exactly() const { return !faulty_ && rest_.empty(); }

 private:
  std::string_view take(std::size_t size) {
    if (size > rest_.size()) reject();
    const std::string_view taken = rest_.substr(0, size);
    rest_.remove_prefix(taken.size());
    return taken;
  }

  std::string_view rest_;
  bool faulty_ = false;
};

}  // namespace farcache::catalog
