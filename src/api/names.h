#pragma once

#include <optional>
#include <string_view>

#include "api/error.h"
#include "catalog/model.h"

namespace farcache::api {

bool is_bucket_name(std::string_view name);
bool fits_in_xml(std::string_view text);

// A key is any UTF-8 but NUL, which no XML listing could carry.
Outcome<> check_key(std::string_view key);

// An id is "null", or 32 hexadecimal digits.
Outcome<> check_version(std::optional<std::string_view> version_id);
Outcome<std::optional<catalog::VersionId>> parse_version(std::optional<std::string_view> text);

}  // namespace farcache::api
