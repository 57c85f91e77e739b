#include "api/routes.h"

#include <fmt/core.h>

#include "api/access/acl.h"
#include "api/auth/authenticate.h"
#include "api/encryption.h"
#include "api/locks.h"
#include "api/operations/operations.h"

namespace farcache::api {
namespace {

using enum Route::Level;

// The first that fits is taken.
constexpr auto kRoutes = std::to_array<Route>({
    {kObject, "GET", "", "GetObject", get_object},
    {kObject, "HEAD", "", "HeadObject", get_object},
    {kObject, "PUT", "", "CopyObject", copy_object, "x-amz-copy-source"},
    {kObject, "PUT", "", "PutObject", put_object},
    {kObject, "DELETE", "", "DeleteObject", delete_object},
    {kObject, "GET", "attributes", "GetObjectAttributes", get_object_attributes},
    {kObject, "GET", "acl", "GetObjectAcl", get_acl},
    {kObject, "PUT", "acl", "PutObjectAcl", put_acl},
    {kObject, "GET", "tagging", "GetObjectTagging", get_object_tagging},
    {kObject, "PUT", "tagging", "PutObjectTagging", put_object_tagging},
    {kObject, "DELETE", "tagging", "DeleteObjectTagging", delete_object_tagging},
    {kObject, "GET", "retention", "GetObjectRetention", get_object_retention},
    {kObject, "PUT", "retention", "PutObjectRetention", put_object_retention},
    {kObject, "GET", "legal-hold", "GetObjectLegalHold", get_object_legal_hold},
    {kObject, "PUT", "legal-hold", "PutObjectLegalHold", put_object_legal_hold},
    {kObject, "POST", "uploads", "CreateMultipartUpload", create_upload},
    {kObject, "PUT", "uploadId", "UploadPartCopy", upload_part_copy, "x-amz-copy-source"},
    {kObject, "PUT", "uploadId", "UploadPart", upload_part},
    {kObject, "GET", "uploadId", "ListParts", list_parts},
    {kObject, "POST", "uploadId", "CompleteMultipartUpload", complete_upload},
    {kObject, "DELETE", "uploadId", "AbortMultipartUpload", abort_upload},
    {kBucket, "GET", "", "ListObjects", list_objects},
    {kBucket, "HEAD", "", "HeadBucket", head_bucket},
    {kBucket, "PUT", "", "CreateBucket", create_bucket},
    {kBucket, "DELETE", "", "DeleteBucket", delete_bucket},
    {kBucket, "GET", "versions", "ListObjectVersions", list_object_versions},
    {kBucket, "GET", "uploads", "ListMultipartUploads", list_uploads},
    {kBucket, "POST", "delete", "DeleteObjects", delete_objects},
    {kBucket, "GET", "location", "GetBucketLocation", get_bucket_location},
    {kBucket, "GET", "versioning", "GetBucketVersioning", get_bucket_versioning},
    {kBucket, "PUT", "versioning", "PutBucketVersioning", put_bucket_versioning},
    {kBucket, "GET", "object-lock", "GetObjectLockConfiguration", get_lock_configuration},
    {kBucket, "PUT", "object-lock", "PutObjectLockConfiguration", put_lock_configuration},
    {kBucket, "GET", "lifecycle", "GetBucketLifecycleConfiguration", get_bucket_lifecycle},
    {kBucket, "PUT", "lifecycle", "PutBucketLifecycleConfiguration", put_bucket_lifecycle},
    {kBucket, "DELETE", "lifecycle", "DeleteBucketLifecycle", delete_bucket_lifecycle},
    {kBucket, "GET", "tagging", "GetBucketTagging", get_bucket_tagging},
    {kBucket, "PUT", "tagging", "PutBucketTagging", put_bucket_tagging},
    {kBucket, "DELETE", "tagging", "DeleteBucketTagging", delete_bucket_tagging},
    {kBucket, "GET", "acl", "GetBucketAcl", get_acl},
    {kBucket, "PUT", "acl", "PutBucketAcl", put_acl},
    {kBucket, "GET", "cors", "GetBucketCors", get_bucket_cors},
    {kBucket, "PUT", "cors", "PutBucketCors", put_bucket_cors},
    {kBucket, "DELETE", "cors", "DeleteBucketCors", delete_bucket_cors},
    {kBucket, "GET", "encryption", "GetBucketEncryption", get_bucket_encryption},
    {kBucket, "PUT", "encryption", "PutBucketEncryption", put_bucket_encryption},
    {kBucket, "DELETE", "encryption", "DeleteBucketEncryption", delete_bucket_encryption},
    {kBucket, "POST", "", "PostObject", post_object},
    {kBucket, "GET", "policy", "GetBucketPolicy", get_bucket_policy},
    {kBucket, "PUT", "policy", "PutBucketPolicy", put_bucket_policy},
    {kBucket, "DELETE", "policy", "DeleteBucketPolicy", delete_bucket_policy},
    {kBucket, "GET", "policyStatus", "GetBucketPolicyStatus", get_policy_status},
    {kBucket, "GET", "publicAccessBlock", "GetPublicAccessBlock", get_public_access_block},
    {kBucket, "PUT", "publicAccessBlock", "PutPublicAccessBlock", put_public_access_block},
    {kBucket, "DELETE", "publicAccessBlock", "DeletePublicAccessBlock", delete_public_access_block},
    {kBucket, "GET", "ownershipControls", "GetBucketOwnershipControls", get_ownership_controls},
    {kBucket, "PUT", "ownershipControls", "PutBucketOwnershipControls", put_ownership_controls},
    {kBucket, "DELETE", "ownershipControls", "DeleteBucketOwnershipControls",
     delete_ownership_controls},
    {kBucket, "GET", "accelerate", "GetBucketAccelerateConfiguration", get_empty_setting},
    {kBucket, "GET", "logging", "GetBucketLogging", get_empty_setting},
    {kBucket, "GET", "notification", "GetBucketNotificationConfiguration", get_empty_setting},
    {kBucket, "GET", "requestPayment", "GetBucketRequestPayment", get_empty_setting},
    {kBucket, "GET", "analytics", "ListBucketAnalyticsConfigurations", get_empty_list},
    {kBucket, "GET", "intelligent-tiering", "ListBucketIntelligentTieringConfigurations",
     get_empty_list},
    {kBucket, "GET", "inventory", "ListBucketInventoryConfigurations", get_empty_list},
    {kBucket, "GET", "metrics", "ListBucketMetricsConfigurations", get_empty_list},
    {kBucket, "GET", "replication", "GetBucketReplication", get_absent_setting},
    {kBucket, "DELETE", "replication", "DeleteBucketReplication", delete_absent_setting},
    {kBucket, "GET", "website", "GetBucketWebsite", get_absent_setting},
    {kBucket, "DELETE", "website", "DeleteBucketWebsite", delete_absent_setting},
    {kService, "GET", "", "ListBuckets", list_buckets},
});

// clang-format off
constexpr auto kSubresources = std::to_array<std::string_view>({
    "abac", "accelerate", "acl", "analytics", "attributes", "cors", "delete", "encryption",
    "intelligent-tiering", "inventory", "legal-hold", "lifecycle", "location", "logging",
    "metadataConfiguration", "metadataTable", "metrics", "notification", "object-lock",
    "ownershipControls", "policy", "policyStatus", "publicAccessBlock", "renameObject",
    "replication", "requestPayment", "restore", "retention", "select", "session", "tagging",
    "torrent", "uploadId", "uploads", "versioning", "versions", "website"});
// clang-format on
static_assert(std::ranges::is_sorted(kSubresources));

// S3 keeps gaining subresources, so a write takes no parameter that is not known to be harmless.
bool suits_a_write(const Route& route, std::string_view name) {
  const std::string lower = to_lower(name);
  return name == route.subresource || name == "x-id" || is_signing_parameter(name) ||
         lower.starts_with("x-amz-") || lower == "content-type" || lower == "content-md5" ||
         (name == "partNumber" && route.subresource == "uploadId" && route.method == "PUT") ||
         (name == "versionId" && route.level == kObject);
}

auto not_served(const Call& call, std::string_view parameter) {
  const std::string what = parameter.empty() ? "" : " with the parameter " + quote(parameter);
  return refuse(S3Code::kNotImplemented,
                fmt::format("farcache does not serve this {}{}", call.request.method, what));
}

bool creates_an_object(const Route& route) {
  return route.operation == put_object || route.operation == copy_object ||
         route.operation == create_upload;
}

struct Feature {
  std::string_view header_prefix;
  std::string_view name;
  std::string_view harmless_value{};
};

constexpr auto kMissingFeatures = std::to_array<Feature>({
    {"x-amz-grant-", "grants in headers"},
    {"x-amz-server-side-encryption-", "server-side encryption with KMS or a customer's key"},
    {"x-amz-copy-source-server-side-encryption", "server-side encryption with a customer's key"},
    {"x-amz-storage-class", "storage classes other than STANDARD", "standard"},
    {"x-amz-website-redirect-location", "website redirects"},
    {"x-amz-write-offset-bytes", "appending"},
    {"x-amz-if-match-", "conditions on size or time"},
    {"x-amz-mfa", "multi-factor authentication"},
    {"x-amz-expected-bucket-owner", "other owners", kOwnerId},
    {"x-amz-source-expected-bucket-owner", "other owners", kOwnerId},
    {"x-amz-checksum-md5", "this checksum"},
    {"x-amz-checksum-sha512", "this checksum"},
    {"x-amz-checksum-xxhash", "this checksum"},
});

Outcome<> check_feature(const Call& call, std::string_view name, std::string_view value) {
  if (!name.starts_with("x-amz-") || value.empty()) return accepted();
  if (name == kEncryptionHeader) {
    FC_TRY(check_encryption_algorithm(call, value));
    if (call.writes()) return accepted();
    return refuse(S3Code::kInvalidArgument, "a read takes no " + std::string(kEncryptionHeader));
  }
  for (const Feature& feature : kMissingFeatures) {
    if (name.starts_with(feature.header_prefix) && to_lower(value) != feature.harmless_value) {
      return refuse(S3Code::kNotImplemented,
                    fmt::format("farcache does not implement {} ({})", feature.name, quote(name)));
    }
  }
  return accepted();
}

}  // namespace

bool is_subresource(std::string_view name) {
  return !name.starts_with('X') && std::ranges::binary_search(kSubresources, name);
}

Outcome<const Route*> find_route(const Call& call) {
  Route::Level level = call.bucket.empty() ? kService : kBucket;
  if (!call.key.empty()) level = kObject;
  std::string_view subresource;
  for (const auto& parameter : call.query) {
    if (!is_subresource(parameter.first)) continue;
    if (!subresource.empty()) return not_served(call, parameter.first);
    subresource = parameter.first;
  }

  const std::string_view method = call.request.method;
  const auto* const route = std::ranges::find_if(kRoutes, [&](const Route& candidate) {
    return candidate.level == level && candidate.method == method &&
           candidate.subresource == subresource &&
           (candidate.header.empty() || call.header(candidate.header));
  });
  if (route == kRoutes.end()) {
    if (!subresource.empty()) return not_served(call, subresource);
    return refuse(S3Code::kMethodNotAllowed, "S3 has no " + quote(method) + " of this resource");
  }
  if (call.writes()) {
    for (const auto& parameter : call.query) {
      if (!suits_a_write(*route, parameter.first)) return not_served(call, parameter.first);
    }
  }
  return route;
}

bool takes_version(const Route& route) {
  return route.level == kObject && !route.subresource.starts_with("upload") &&
         route.operation != put_object && route.operation != copy_object;
}

Outcome<> check_lock_headers_suit(const Call& call, const Route& route) {
  if (!call.writes() || creates_an_object(route) || !asks_for_a_lock(call)) {
    return accepted();
  }
  return refuse(S3Code::kInvalidArgument,
                std::string(route.name) + " takes no x-amz-object-lock- header");
}

Outcome<> check_acl_header_suits(const Call& call, const Route& route) {
  if (!call.header(kAclHeader) || creates_an_object(route) || route.operation == put_acl ||
      route.operation == create_bucket)
    return accepted();
  FC_ASSIGN(const std::optional<Acl> acl, canned_acl(call));
  if (acl.value_or(Acl::kPrivate) == Acl::kPrivate) return accepted();
  return refuse(S3Code::kNotImplemented, std::string(route.name) + " cannot set an ACL");
}

Outcome<> check_features(const Call& call) {
  for (const auto& [name, value] : call.request.headers) FC_TRY(check_feature(call, name, value));
  for (const auto& [name, value] : call.parameter_headers) FC_TRY(check_feature(call, name, value));
  return accepted();
}

}  // namespace farcache::api
