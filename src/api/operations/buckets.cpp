#include "api/access/acl.h"
#include "api/body/receive.h"
#include "api/limits.h"
#include "api/operations/operations.h"

namespace farcache::api {
namespace {

constexpr const char* kLocationSetting = "location";
// S3 treats its first region differently, and clients rely on that.
constexpr std::string_view kFirstRegion = "us-east-1";

// The location is only a label that is reported back: the backends decide where the bytes go.
Outcome<catalog::TextMap> settings_of(const XmlNode& configuration) {
  constexpr std::size_t kMaxLocationSize = 64;
  catalog::TextMap settings;
  for (const XmlNode& child : configuration.children) {
    if (child.name != "LocationConstraint") {
      return refuse(S3Code::kNotImplemented, "a bucket cannot be made with " + quote(child.name));
    }
    const std::string_view location = trim(child.text);
    if (location.size() > kMaxLocationSize || sigv4::encode_component(location) != location) {
      return refuse(S3Code::kInvalidLocationConstraint, quote(location) + " is no region's name");
    }
    if (!location.empty()) settings[kLocationSetting] = location;
  }
  return settings;
}

constexpr std::string_view kOwnershipHeader = "x-amz-object-ownership";

Outcome<> add_access_settings(const Call& call, std::optional<Acl> acl, catalog::Bucket& bucket) {
  FC_TRY(check_acl(call, acl.value_or(Acl::kPrivate), bucket));
  if (acl == Acl::kPublicRead) bucket.settings[kAclSetting] = kPublicAcl;
  const auto ownership = call.header(kOwnershipHeader);
  return ownership ? set_ownership(bucket, *ownership) : accepted();
}

// Tools create a bucket before each use, and must not open or close it to everyone by that.
Task<Outcome<>> create_again(Call& call, bool with_locks, std::optional<Acl> acl) {
  const auto ownership = call.header(kOwnershipHeader);
  if (!with_locks && !acl && !ownership) co_return accepted();
  FC_CO_ASSIGN(const catalog::Bucket bucket, co_await call.find_bucket());
  if (with_locks && !bucket.has_locks)
    co_return refuse(S3Code::kBucketAlreadyOwnedByYou, "the bucket exists, without object lock");
  if (acl && (acl == Acl::kPublicRead) != has_public_acl(bucket))
    co_return refuse(S3Code::kBucketAlreadyOwnedByYou, "the bucket exists, with another ACL");
  const auto present = setting_of(bucket, kOwnershipSetting);
  if (!ownership || ownership == present) co_return accepted();
  // It would close every object that has a public ACL.
  if (present || (ownership == kOwnerEnforced && call.shared.options.public_access))
    co_return refuse(S3Code::kBucketAlreadyOwnedByYou, "the bucket exists, with another ownership");
  // Release 0.1 did not keep it.
  const BucketEdit edit = [&](catalog::Bucket& edited) {
    return set_ownership(edited, *ownership);
  };
  co_return co_await edit_bucket(call, edit);
}

std::string_view region_of(const Call& call, const catalog::Bucket& bucket) {
  return setting_of(bucket, kLocationSetting).value_or(call.shared.options.region);
}

}  // namespace

Task<Outcome<>> list_buckets(Call& call) {
  const auto max_buckets = call.parameter("max-buckets");
  FC_CO_ASSIGN(const int limit, parse_count("max-buckets", max_buckets, kMaxBucketPageSize));
  const std::string_view prefix = call.parameter("prefix").value_or("");
  const std::string_view after = call.parameter("continuation-token").value_or("");
  const auto region = call.parameter("bucket-region");
  if (limit == 0 || !is_utf8(prefix)) {
    co_return refuse(S3Code::kInvalidArgument, "max-buckets starts at 1, and a prefix is UTF-8");
  }
  FC_CO_ASSIGN(std::vector<catalog::Bucket> buckets, co_await call.store.list_buckets());
  std::erase_if(buckets, [&](const catalog::Bucket& bucket) {
    return !may_use(*call.caller, bucket.name) || !bucket.name.starts_with(prefix) ||
           bucket.name <= after || (region && region != region_of(call, bucket));
  });
  // A client that asks for no pages does not look for a token.
  const bool truncated = max_buckets && std::ssize(buckets) > limit;
  if (truncated) buckets.resize(limit);

  XmlWriter xml("ListAllMyBucketsResult");
  xml.owner().open("Buckets");
  for (const catalog::Bucket& bucket : buckets) {
    xml.open("Bucket").text("Name", bucket.name).time("CreationDate", bucket.created);
    xml.text("BucketRegion", region_of(call, bucket)).close();
  }
  xml.close();
  if (truncated) xml.text("ContinuationToken", buckets.back().name);
  if (!prefix.empty()) xml.text("Prefix", prefix);
  co_return co_await call.reply(xml);
}

Task<Outcome<>> create_bucket(Call& call) {
  const XmlRules rules{
      .root = "CreateBucketConfiguration", .max_size = kMaxSettingsXmlSize, .may_be_empty = true};
  FC_CO_ASSIGN(const XmlBody body, co_await receive_xml(call, rules));
  catalog::Bucket wanted;
  FC_CO_ASSIGN(wanted.settings, settings_of(body.root));
  FC_CO_ASSIGN(const std::optional<Acl> acl, canned_acl(call));
  FC_CO_TRY(add_access_settings(call, acl, wanted));
  const std::string lock = to_lower(call.header("x-amz-bucket-object-lock-enabled").value_or(""));
  if (!lock.empty() && lock != "true" && lock != "false")
    co_return refuse(S3Code::kInvalidArgument, "x-amz-bucket-object-lock-enabled is true or false");
  const Result<> created =
      co_await call.store.create_bucket(call.bucket, wanted.settings, lock == "true");
  const bool existed = created.is(Code::kBucketExists);
  if (existed) FC_CO_TRY(co_await call.store.confirm(call.bucket, ""));
  if (!existed || call.shared.options.region != kFirstRegion) FC_CO_TRY(created);
  if (existed) FC_CO_TRY(co_await create_again(call, lock == "true", acl));
  call.shared.seen_buckets.add(call.bucket);
  call.add_header("Location", '/' + call.bucket);
  co_return co_await call.reply(200);
}

Task<Outcome<>> remove_setting(Call& call, const char* name) {
  FC_CO_TRY(co_await call.store.configure_bucket(call.bucket, name, std::nullopt));
  co_return co_await call.reply(204);
}

Task<Outcome<>> head_bucket(Call& call) {
  FC_CO_ASSIGN(const catalog::Bucket bucket, co_await call.find_bucket());
  call.add_header("x-amz-bucket-region", region_of(call, bucket));
  co_return co_await call.reply(200);
}

Task<Outcome<>> delete_bucket(Call& call) {
  FC_CO_TRY(co_await call.store.delete_bucket(call.bucket));
  call.shared.seen_buckets.remove(call.bucket);
  co_return co_await call.reply(204);
}

Task<Outcome<>> get_bucket_location(Call& call) {
  FC_CO_ASSIGN(const catalog::Bucket bucket, co_await call.find_bucket());
  XmlWriter xml("LocationConstraint");
  if (region_of(call, bucket) != kFirstRegion) xml.content(region_of(call, bucket));
  co_return co_await call.reply(xml);
}

}  // namespace farcache::api
