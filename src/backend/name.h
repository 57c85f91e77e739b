#pragma once

#include <string>

#include "base/result.h"
#include "base/text.h"

namespace farcache::backend {

// Every deployment's files lie under it.
inline constexpr std::string_view kRootPrefix = "farcache/";
inline constexpr std::string_view kNameCharacters = "abcdefghijklmnopqrstuvwxyz0123456789.-/";

// Whether farcache could have written a file of this name. None of them leads out of the backend.
inline bool is_own_name(std::string_view name) {
  const std::string path = "/" + std::string(name) + "/";
  const auto lacks = [&path](const char* part) { return path.find(part) == std::string::npos; };
  return name.find_first_not_of(kNameCharacters) == std::string_view::npos && lacks("//") &&
         lacks("/./") && lacks("/../");
}

inline Result<> check_name(std::string_view name) {
  if (is_own_name(name)) return ok();
  return fail(Code::kInvalid, quote(name) + " is not a name for a stored file");
}

}  // namespace farcache::backend
