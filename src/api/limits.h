#pragma once

#include <chrono>

#include "base/units.h"

// The fixed limits of the API. docs/s3.md lists them.
namespace farcache::api {

// S3's own.
inline constexpr std::size_t kMaxKeySize = 1024;
inline constexpr std::size_t kMaxMetadataSize = 2 * kKiB;
inline constexpr std::size_t kMaxStoredHeadersSize = 8 * kKiB;
inline constexpr std::uint64_t kMaxUploadSize = 5 * kGiB;  // Of one PUT or part.
inline constexpr std::uint64_t kMinPartSize = 5 * kMiB;
inline constexpr std::uint64_t kMaxObjectSize = 5 * 1024 * kGiB;
inline constexpr int kMaxParts = 10'000;
inline constexpr int kMaxPageSize = 1000;
inline constexpr int kMaxBucketPageSize = 10'000;
inline constexpr std::size_t kMaxDeletedKeys = 1000;
inline constexpr std::size_t kMaxTags = 10;
inline constexpr std::size_t kMaxTagKeyLength = 128;
inline constexpr std::size_t kMaxTagValueLength = 256;
inline constexpr std::size_t kMaxCorsRules = 100;
inline constexpr std::size_t kMaxBucketTags = 50;
inline constexpr std::size_t kMaxLifecycleRules = 1000;
inline constexpr std::size_t kMaxRuleIdSize = 255;
inline constexpr int kMaxNoncurrentKept = 100;
inline constexpr int kMaxRetentionYears = 100;  // Of a bucket's default.
inline constexpr std::size_t kMaxPolicySize = 20 * kKiB;
inline constexpr std::chrono::minutes kMaxClockSkew{15};
inline constexpr std::chrono::seconds kMaxPresignedLifetime = std::chrono::days(7);

// farcache's.
inline constexpr std::size_t kMaxQueryParameters = 128;
inline constexpr std::size_t kMaxSettingsXmlSize = 64 * kKiB;
inline constexpr std::size_t kMaxListXmlSize = 8 * kMiB;  // Lists of keys or parts.
inline constexpr std::size_t kMaxLifecycleXmlSize = kMiB;
inline constexpr int kMaxLifecycleDays = 1'000'000;
inline constexpr std::size_t kMaxXmlMarks = 150'000;  // Tags and attributes.
inline constexpr int kMaxXmlDepth = 8;
inline constexpr int kMaxJsonDepth = 8;
inline constexpr std::size_t kMaxFormFieldsSize = 32 * kKiB;  // All of a form but its file's bytes.

}  // namespace farcache::api
