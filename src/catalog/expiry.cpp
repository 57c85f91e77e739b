#include "catalog/expiry.h"

namespace farcache::catalog {
namespace {

void keep_earlier(std::optional<Expiry>& earliest, WallTime date, const LifecycleRule& rule) {
  if (!earliest || date < earliest->date) earliest = {date, rule.id};
}

}  // namespace

bool covers(const LifecycleRule& rule, std::string_view key, std::uint64_t size) {
  return rule.enabled && (!rule.prefix || key.starts_with(*rule.prefix)) &&
         (!rule.larger_than || size > *rule.larger_than) &&
         (!rule.smaller_than || size < *rule.smaller_than);
}

bool has_tags_of(const LifecycleRule& rule, const TextMap& tags) {
  return std::ranges::includes(tags, rule.tags);
}

WallTime days_after(WallTime start, int days) {
  return std::chrono::floor<std::chrono::days>(start) + std::chrono::days(std::int64_t{days} + 1);
}

std::optional<Expiry> expiry_of(const Bucket& bucket, const Object& object) {
  std::optional<Expiry> earliest;
  for (const LifecycleRule& rule : bucket.lifecycle) {
    if (!covers(rule, object.key, object.size) || !has_tags_of(rule, object.attributes.tags))
      continue;
    if (rule.date) keep_earlier(earliest, rule.date->date, rule);
    if (rule.days > 0) keep_earlier(earliest, days_after(object.modified, rule.days), rule);
  }
  return earliest;
}

}  // namespace farcache::catalog
