#pragma once

#include <optional>
#include <string>
#include <vector>

#include "base/system_runtime.h"
#include "cli/config/config.h"

namespace farcache::cli {

struct Finding {
  enum class Level { kOk, kWarning, kFailure };

  Level level = Level::kOk;
  std::string check;    // A fixed word for programs, such as "clock".
  std::string subject;  // A backend's name, a zone's, or "catalog" and the like.
  std::string message;
  std::string remedy;                // Empty if all is well.
  std::optional<double> latency_ms;  // Of a probe's read.
};
using Findings = std::vector<Finding>;

// Writes, reads, lists and deletes a small file, and asks a bucket for its time and versioning.
Task<Findings> check_backend(Runtime& runtime, const BackendConfig& config,
                             backend::Backend& backend);

// What the code costs, and which losses the zones survive.
Findings check_layout(const Config& config);

// The certificate, Memcached, and who can read the file.
Findings check_frontend(SystemRuntime& runtime, const Config& config,
                        const std::filesystem::path& file);

}  // namespace farcache::cli
