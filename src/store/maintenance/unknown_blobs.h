#pragma once

#include "store/cluster/walks.h"

namespace farcache::store {

// Failed and interrupted uploads leave a few unknown blobs. Many mean that something else is wrong.
class UnknownBlobs {
 public:
  void count_known(const catalog::Blob& blob) {
    ++known_blobs_;
    known_bytes_ += blob.size * blob.width() / blob.data_chunks;
  }
  void add(const BlobView& view) {
    for (const auto& [chunk, files] : view.chunks) {
      chunks_ += files.size();
      for (const ListedFile& file : files) bytes_ += file.size;
    }
    if (chunks_ <= kMostChunks) views_.push_back(view);
  }
  [[nodiscard]] bool unusual() const {
    return chunks_ > kMostChunks || views_.size() > std::max(kUsualBlobs, known_blobs_ / kOneIn) ||
           bytes_ > std::max(kUsualBytes, known_bytes_ / kOneIn);
  }
  [[nodiscard]] std::uint64_t chunks() const { return chunks_; }
  [[nodiscard]] const std::vector<BlobView>& views() const { return views_; }

 private:
  static constexpr std::uint64_t kUsualBlobs = 32;
  static constexpr std::uint64_t kUsualBytes = 8 * kGiB;
  static constexpr std::uint64_t kOneIn = 50;
  static constexpr std::uint64_t kMostChunks = 100'000;

  std::uint64_t known_blobs_ = 0;
  std::uint64_t known_bytes_ = 0;
  std::uint64_t chunks_ = 0;
  std::uint64_t bytes_ = 0;
  std::vector<BlobView> views_;
};

}  // namespace farcache::store
