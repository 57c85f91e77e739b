#pragma once

#include <array>
#include <cstddef>
#include <memory>
#include <utility>
#include <vector>

namespace farcache::policy {

// A vector that grows a page at a time, so that no push pauses to move what it holds.
template <typename T>
class PagedVector {
 public:
  T& operator[](std::size_t index) { return (*pages_[index / kPageSize])[index % kPageSize]; }
  const T& operator[](std::size_t index) const {
    return (*pages_[index / kPageSize])[index % kPageSize];
  }
  [[nodiscard]] std::size_t size() const { return size_; }
  [[nodiscard]] bool empty() const { return size_ == 0; }

  // Starts to load an element, if there is one, or its first bytes. Unless it is inlined, g++ drops
  // the call as having no effect.
  [[gnu::always_inline]] void prefetch(std::size_t index, std::size_t bytes = sizeof(T)) const {
    if (index >= size_) return;
    const char* const first = reinterpret_cast<const char*>(&(*this)[index]);
    for (std::size_t offset = 0; offset < bytes; offset += kLineBytes) {
      __builtin_prefetch(first + offset);
    }
    __builtin_prefetch(first + bytes - 1);
  }

  void push_back(T value) {
    if (size_ == pages_.size() * kPageSize) pages_.push_back(std::make_unique<Page>());
    (*this)[size_++] = std::move(value);
  }
  T pop_back() { return std::move((*this)[--size_]); }

 private:
  static constexpr std::size_t kPageSize = 512;
  static constexpr std::size_t kLineBytes = 64;
  struct alignas(kLineBytes) Page : std::array<T, kPageSize> {};

  std::vector<std::unique_ptr<Page>> pages_;
  std::size_t size_ = 0;
};

}  // namespace farcache::policy
