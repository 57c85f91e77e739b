#pragma once

#include <string_view>

#include <nlohmann/json.hpp>

#include "api/error.h"

namespace farcache::api {

// Takes an object no deeper than kMaxJsonDepth, and fails with `code` otherwise. A name that is
// given twice is refused, since one of its values would be dropped.
Outcome<nlohmann::json> parse_json_object(std::string_view text, S3Code code);

}  // namespace farcache::api
