#pragma once

#include <chrono>
#include <string>

#include "base/result.h"

namespace farcache::catalog::postgres {

struct Settings {
  std::string url;     // For libpq, without the parameters below. It may hold a password.
  int pool_size = 12;  // Connections for reading, and as many again for writing.
  std::chrono::seconds query_timeout{10};
};

// No error repeats any of the URL.
Result<Settings> parse_settings(const std::string& url);

}  // namespace farcache::catalog::postgres
