#include "lab/emulator/bucket.h"

#include <fmt/core.h>

#include "base/text.h"

namespace farcache::lab {

bool EmulatedBucket::put(const std::string& key, Bytes contents) {
  if (free_bytes_ < std::ssize(contents)) return false;
  const std::lock_guard lock(mutex_);
  Bytes& stored = objects_[key];
  free_bytes_ += std::ssize(stored) - std::ssize(contents);
  stored = std::move(contents);
  return true;
}

std::optional<Bytes> EmulatedBucket::get(const std::string& key) const {
  const std::lock_guard lock(mutex_);
  const auto found = objects_.find(key);
  if (found == objects_.end()) return std::nullopt;
  return found->second;
}

void EmulatedBucket::remove(const std::string& key) {
  const std::lock_guard lock(mutex_);
  if (const auto removed = objects_.extract(key)) free_bytes_ += std::ssize(removed.mapped());
}

std::string EmulatedBucket::list_xml(const std::string& prefix, const std::string& after,
                                     std::size_t limit) const {
  const std::lock_guard lock(mutex_);
  auto next = after < prefix ? objects_.lower_bound(prefix) : objects_.upper_bound(after);
  const auto more = [&] { return next != objects_.end() && next->first.starts_with(prefix); };
  std::string xml;
  std::string last;
  for (; limit > 0 && more(); --limit, ++next) {
    last = escape_markup(next->first);
    xml +=
        fmt::format("<Contents><Key>{}</Key><Size>{}</Size></Contents>", last, next->second.size());
  }
  if (more()) xml += fmt::format("<NextContinuationToken>{}</NextContinuationToken>", last);
  return fmt::format("<ListBucketResult><IsTruncated>{}</IsTruncated>{}</ListBucketResult>", more(),
                     xml);
}

}  // namespace farcache::lab
