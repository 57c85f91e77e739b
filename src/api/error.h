#pragma once

#include <string>
#include <string_view>

#include "base/result.h"

// S3's error codes, with their HTTP statuses.
// clang-format off
#define FC_S3_ERRORS(X) \
  X(AccessControlListNotSupported, 400) \
  X(AccessDenied, 403) \
  X(AccessForbidden, 403) \
  X(AuthorizationHeaderMalformed, 400) \
  X(AuthorizationQueryParametersError, 400) \
  X(BadDigest, 400) \
  X(BadRequest, 400) \
  X(BucketAlreadyOwnedByYou, 409) \
  X(BucketNotEmpty, 409) \
  X(ConditionalRequestConflict, 409) \
  X(EntityTooLarge, 400) \
  X(EntityTooSmall, 400) \
  X(IncompleteBody, 400) \
  X(InternalError, 500) \
  X(InvalidAccessKeyId, 403) \
  X(InvalidArgument, 400) \
  X(InvalidBucketAclWithObjectOwnership, 400) \
  X(InvalidBucketName, 400) \
  X(InvalidBucketState, 409) \
  X(InvalidDigest, 400) \
  X(InvalidLocationConstraint, 400) \
  X(InvalidPart, 400) \
  X(InvalidPartOrder, 400) \
  X(InvalidPolicyDocument, 400) \
  X(InvalidRange, 416) \
  X(InvalidRequest, 400) \
  X(InvalidRetentionPeriod, 400) \
  X(InvalidTag, 400) \
  X(InvalidURI, 400) \
  X(KeyTooLongError, 400) \
  X(MalformedACLError, 400) \
  X(MalformedPOSTRequest, 400) \
  X(MalformedPolicy, 400) \
  X(MalformedTrailerError, 400) \
  X(MalformedXML, 400) \
  X(MaxMessageLengthExceeded, 400) \
  X(MaxPostPreDataLengthExceededError, 400) \
  X(MetadataTooLarge, 400) \
  X(MethodNotAllowed, 405) \
  X(MissingContentLength, 411) \
  X(NoSuchBucket, 404) \
  X(NoSuchBucketPolicy, 404) \
  X(NoSuchCORSConfiguration, 404) \
  X(NoSuchConfiguration, 404) \
  X(NoSuchKey, 404) \
  X(NoSuchLifecycleConfiguration, 404) \
  X(NoSuchObjectLockConfiguration, 404) \
  X(NoSuchPublicAccessBlockConfiguration, 404) \
  X(NoSuchTagSet, 404) \
  X(NoSuchUpload, 404) \
  X(NoSuchVersion, 404) \
  X(NoSuchWebsiteConfiguration, 404) \
  X(NotImplemented, 501) \
  X(ObjectLockConfigurationNotFoundError, 404) \
  X(OwnershipControlsNotFoundError, 404) \
  X(PreconditionFailed, 412) \
  X(ReplicationConfigurationNotFoundError, 404) \
  X(RequestHeaderSectionTooLarge, 400) \
  X(RequestTimeTooSkewed, 403) \
  X(ServerSideEncryptionConfigurationNotFoundError, 404) \
  X(ServiceUnavailable, 503) \
  X(SignatureDoesNotMatch, 403) \
  X(SlowDown, 503) \
  X(XAmzContentSHA256Mismatch, 400)
// clang-format on

namespace farcache::api {

enum class S3Code {
#define FC_S3_ENUMERATOR(name, status) k##name,
  FC_S3_ERRORS(FC_S3_ENUMERATOR)
#undef FC_S3_ENUMERATOR
};

struct S3Error {
  S3Error(S3Code error_code, std::string text) : code(error_code), message(std::move(text)) {}
  // Implicit, so that FC_TRY passes the store's errors on.
  S3Error(Error error);

  [[nodiscard]] std::string_view name() const;
  [[nodiscard]] int status() const;

  S3Code code;
  std::string message;  // Pass the client's text through quote().
};

template <typename T = void>
using Outcome = tl::expected<T, S3Error>;

inline tl::unexpected<S3Error> refuse(S3Code code, std::string message) {
  return tl::unexpected<S3Error>(S3Error(code, std::move(message)));
}

inline Outcome<> accepted() { return {}; }

}  // namespace farcache::api
