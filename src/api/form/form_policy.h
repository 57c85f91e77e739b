#pragma once

#include "api/error.h"
#include "api/limits.h"
#include "base/clock.h"
#include "sigv4/uri.h"

namespace farcache::api {

// What the signer of a form allows it to hold.
struct FormPolicy {
  struct Condition {
    std::string field;  // In lower case.
    std::string value;
    bool is_prefix = false;
  };

  // From the form's field, which is in base64.
  static Outcome<FormPolicy> parse(std::string_view encoded);

  // Fails unless the fields meet every condition, and each that matters has one.
  [[nodiscard]] Outcome<> check(const sigv4::Pairs& fields, WallTime now) const;

  WallTime expiration;
  std::vector<Condition> conditions;
  std::uint64_t min_size = 0;
  std::uint64_t max_size = kMaxUploadSize;
};

}  // namespace farcache::api
