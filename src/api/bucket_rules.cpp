#include "api/bucket_rules.h"

namespace farcache::api {

std::shared_ptr<const BucketRules> ParsedRules::of(const catalog::Bucket& bucket) {
  constexpr std::size_t kMostBuckets = 1000;
  std::shared_ptr<const BucketRules> rules = by_bucket_.with([&](const auto& known) {
    const auto found = known.find(bucket.name);
    return found == known.end() ? nullptr : found->second;
  });
  if (rules && rules->sequence == bucket.sequence) return rules;

  BucketRules parsed{bucket.sequence, BucketAccess(bucket)};
  if (const auto cors = setting_of(bucket, kCorsSetting))
    parsed.cors = parse_xml(*cors, kCorsRoot).value_or(XmlNode()).children;
  rules = std::make_shared<const BucketRules>(std::move(parsed));
  by_bucket_.with([&](auto& known) {
    if (known.size() >= kMostBuckets) known.clear();
    known[bucket.name] = rules;
  });
  return rules;
}

}  // namespace farcache::api
