#pragma once

#include <optional>
#include <string_view>

#include "api/error.h"

namespace farcache::api {

bool is_bucket_name(std::string_view name);

// A key is any UTF-8 but NUL, which no XML listing could carry.
Outcome<> check_key(std::string_view key);

// Without versioning, an object's only version is "null".
Outcome<> check_version(std::optional<std::string_view> version_id);

}  // namespace farcache::api
