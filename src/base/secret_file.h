#pragma once

#include <filesystem>
#include <string>

#include "base/result.h"

namespace farcache {

// The whole of a regular file of up to 1 MiB. An error names it, and repeats nothing in it.
Result<std::string> read_small_file(const std::filesystem::path& path);

// The same as UTF-8, though it was saved as UTF-16, without surrounding space or a byte-order mark.
// It fails if nothing is left, as while the file is being rewritten.
Result<std::string> read_secret_file(const std::filesystem::path& path);

}  // namespace farcache
