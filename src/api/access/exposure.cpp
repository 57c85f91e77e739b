#include "api/access/exposure.h"

#include <fmt/format.h>

#include "api/access/bucket_access.h"
#include "base/text.h"

namespace farcache::api {
namespace {

std::string describe_grant(const Grant& grant) {
  if (grant.right == Right::kGetLocation) return "get the bucket's location";
  constexpr std::array kVerbs{"get", "get all versions of", "list", "list all versions of"};
  const char* const verb = kVerbs.at(static_cast<std::size_t>(grant.right));
  const bool lists = grant.right == Right::kListBucket || grant.right == Right::kListBucketVersions;
  // A listing shows all that begins with its prefix.
  const bool open_ended = !grant.literal && grant.pattern.ends_with('*');
  const std::string keys = lists && !open_ended ? grant.pattern + '*' : grant.pattern;
  return keys == "*" ? fmt::format("{} every key", verb) : fmt::format("{} {}", verb, quote(keys));
}

std::string describe_objects(const store::Census::PublicObjects& found) {
  std::vector<std::string> keys;
  for (const catalog::VersionName& name : found.first) {
    keys.push_back(quote(name.key));
    if (!name.old_version.empty()) keys.back() += " (its old version " + name.old_version + ")";
  }
  const bool has_more = found.objects > found.first.size();
  return fmt::format("get {} object{}{} {}", found.objects, found.objects == 1 ? "" : "s",
                     has_more ? ", such as" : ":", fmt::join(keys, ", "));
}

}  // namespace

std::vector<Exposure> list_exposures(const std::vector<catalog::Bucket>& buckets,
                                     const std::optional<store::Census>& census) {
  std::vector<Exposure> exposures;
  for (const catalog::Bucket& bucket : buckets) {
    const BucketAccess access(bucket);
    for (const Grant& grant : access.policy())
      exposures.push_back({bucket.name, describe_grant(grant), "policy"});
    if (access.lists_by_acl())
      exposures.push_back({bucket.name, describe_grant({Right::kListBucket, "*"}), "bucket ACL"});
    if (access.honours_acls() && census && census->public_objects.contains(bucket.name)) {
      exposures.push_back(
          {bucket.name, describe_objects(census->public_objects.at(bucket.name)), "object ACLs"});
    }
  }
  return exposures;
}

}  // namespace farcache::api
