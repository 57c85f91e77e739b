#pragma once

#include <filesystem>
#include <string>
#include <string_view>

#include "api/options.h"
#include "base/result.h"
#include "lab/emulator/emulator.h"

// For the commands that write configuration files.
namespace farcache::cli {

std::string toml_string(std::string_view text);  // In quotes.

api::AccessKey fresh_key(Runtime& runtime);

// The [[backends]] entries with which a frontend at one site reaches the emulated buckets.
std::string emulated_backends(const lab::Emulator& emulator, std::size_t site);

// Only its owner can read the file. It is kInvalid if it exists, and on failure none is left.
Result<> write_private_file(const std::filesystem::path& path, std::string_view contents);

}  // namespace farcache::cli
