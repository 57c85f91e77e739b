#pragma once

#include <algorithm>

#include "catalog/key_order.h"

namespace farcache::catalog {

// The least key that can follow `key`, and all that is folded with it, in a listing.
inline std::string first_key_after(const std::string& key, const ListQuery& query) {
  const std::string last =
      key.starts_with(query.prefix) ? end_of_group(key, query.prefix.size(), query.delimiter) : key;
  return std::max(last + '\0', query.prefix);
}

// Folds entries, given in order of key, into a page.
template <typename Entry>
class PageBuilder {
 public:
  explicit PageBuilder(const ListQuery& query) : query_(query) {}

  void add(Entry entry) {
    const auto group = common_prefix(entry.key, query_.prefix.size(), query_.delimiter);
    if (group && *group == page_.last_key) return;
    if (page_.entries.size() + page_.common_prefixes.size() == query_.limit) {
      page_.truncated = query_.limit > 0;
      full_ = true;
      return;
    }
    page_.last_key = group.value_or(entry.key);
    if (group) {
      page_.common_prefixes.push_back(page_.last_key);
    } else {
      page_.entries.push_back(std::move(entry));
    }
  }

  [[nodiscard]] bool full() const { return full_; }
  [[nodiscard]] Page<Entry> finish() { return std::move(page_); }

 private:
  const ListQuery& query_;
  Page<Entry> page_;
  bool full_ = false;
};

}  // namespace farcache::catalog
