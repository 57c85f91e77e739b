#pragma once

#include "api/routes.h"

// S3's operations, by the file that holds them. The call has been authenticated and authorised, or
// is a guest's (see access/guests.h), and its names are valid.
namespace farcache::api {

// acl.cpp, for buckets and objects alike
Operation get_acl, put_acl;
// buckets.cpp
Operation list_buckets, create_bucket, head_bucket, delete_bucket, get_bucket_location;
Task<Outcome<>> remove_setting(Call& call, const char* name);
// complete.cpp
Operation complete_upload;
// copy.cpp
Operation copy_object, upload_part_copy;
// cors.cpp. Browsers sign no preflight request, and read errors only if those have the headers too.
Operation get_bucket_cors, put_bucket_cors, delete_bucket_cors, answer_preflight;
Task<> add_cors_headers(Call& call);
void add_vary_header(Call& call);
// delete.cpp
Operation delete_object, delete_objects;
// encryption.cpp
Operation get_bucket_encryption, put_bucket_encryption, delete_bucket_encryption;
// get.cpp, where get_object serves HEAD too
Operation get_object, get_object_attributes;
// lifecycle.cpp
Operation get_bucket_lifecycle, put_bucket_lifecycle, delete_bucket_lifecycle;
// listing.cpp
Operation list_objects, list_object_versions, list_uploads;
// multipart.cpp
Operation create_upload, abort_upload, list_parts;
Task<Result<catalog::Upload>> find_upload(Call& call);
void describe_upload(const catalog::Upload& upload, XmlWriter& xml);
// object_lock.cpp
Operation get_lock_configuration, put_lock_configuration, get_object_retention,
    put_object_retention, get_object_legal_hold, put_object_legal_hold;
// post.cpp, which authenticates and authorises the call itself
Operation post_object;
// public_access.cpp
Operation get_bucket_policy, put_bucket_policy, delete_bucket_policy, get_policy_status,
    get_public_access_block, put_public_access_block, delete_public_access_block,
    get_ownership_controls, put_ownership_controls, delete_ownership_controls;
// put.cpp
Operation put_object, upload_part;
// tagging.cpp
Operation get_object_tagging, put_object_tagging, delete_object_tagging, get_bucket_tagging,
    put_bucket_tagging, delete_bucket_tagging;
// unconfigured.cpp
Operation get_empty_setting, get_empty_list, get_absent_setting, delete_absent_setting;
// versioning.cpp
Operation get_bucket_versioning, put_bucket_versioning;

// Runs a read, change and commit of an object again while other writes come between its steps.
template <typename Attempt>
auto retry_on_conflict(const Attempt& attempt) -> decltype(attempt()) {
  constexpr int kMaxAttempts = 16;
  for (int count = 1;; ++count) {
    auto outcome = co_await attempt();
    if (outcome || outcome.error().code != S3Code::kConditionalRequestConflict ||
        count == kMaxAttempts) {
      co_return outcome;
    }
  }
}

}  // namespace farcache::api
