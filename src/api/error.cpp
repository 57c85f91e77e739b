#include "api/error.h"

#include <array>

namespace farcache::api {
namespace {

struct ErrorRow {
  std::string_view name;
  int status;
};

#define FC_S3_ROW(name, status) ErrorRow{#name, status},
constexpr std::array kErrorRows{FC_S3_ERRORS(FC_S3_ROW)};
#undef FC_S3_ROW

S3Code s3_code_of(Code code) {
  switch (code) {
    case Code::kInvalid:
      return S3Code::kInvalidRequest;
    case Code::kUnavailable:
    case Code::kDenied:  // It is a backend that refused farcache, not farcache the client.
      return S3Code::kServiceUnavailable;
    case Code::kOverloaded:
      return S3Code::kSlowDown;
    case Code::kConflict:
      return S3Code::kConditionalRequestConflict;
    case Code::kNoSuchBucket:
      return S3Code::kNoSuchBucket;
    case Code::kNoSuchKey:
      return S3Code::kNoSuchKey;
    case Code::kNoSuchUpload:
      return S3Code::kNoSuchUpload;
    case Code::kBucketExists:
      return S3Code::kBucketAlreadyOwnedByYou;
    case Code::kBucketNotEmpty:
      return S3Code::kBucketNotEmpty;
    case Code::kPreconditionFailed:
      return S3Code::kPreconditionFailed;
    case Code::kNoSuchVersion:
      return S3Code::kNoSuchVersion;
    case Code::kLocked:
      return S3Code::kAccessDenied;
    case Code::kBucketState:
      return S3Code::kInvalidBucketState;
    case Code::kNotFound:  // A missing chunk must never look like a missing object.
    case Code::kCorrupt:
    case Code::kUnsupported:
    case Code::kInternal:
      break;
  }
  return S3Code::kInternalError;
}

}  // namespace

S3Error::S3Error(Error error) : code(s3_code_of(error.code)), message(std::move(error.message)) {}

std::string_view S3Error::name() const { return kErrorRows.at(static_cast<int>(code)).name; }
int S3Error::status() const { return kErrorRows.at(static_cast<int>(code)).status; }

}  // namespace farcache::api
