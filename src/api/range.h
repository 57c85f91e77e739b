#pragma once

#include <optional>
#include <string_view>

#include "api/error.h"
#include "base/bytes.h"

namespace farcache::api {

// The bytes that a Range header asks of an object of `size` bytes. Nothing if the header is to be
// ignored, as one that is malformed or has several ranges is. InvalidRange if it selects no byte.
Outcome<std::optional<ByteRange>> resolve_range(std::string_view header, std::uint64_t size);

// x-amz-copy-source-range is stricter: both ends are given, and lie within the object.
Outcome<ByteRange> resolve_copy_range(std::string_view header, std::uint64_t size);

}  // namespace farcache::api
