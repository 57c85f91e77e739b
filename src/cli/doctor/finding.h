#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "base/id.h"
#include "base/system_runtime.h"
#include "cli/config/config.h"
#include "store/status.h"

namespace farcache::cli {

struct Finding {
  enum class Level { kOk, kWarning, kFailure };

  Level level = Level::kOk;
  std::string check;    // A fixed word for programs, such as "clock".
  std::string subject;  // A backend's name, a zone's, or "catalog" and the like.
  std::string message;
  std::string remedy;                // Empty if all is well.
  std::optional<double> latency_ms;  // Of a probe's read, or the catalog's answer.
};
using Findings = std::vector<Finding>;

struct StoreFindings {
  Findings findings;
  std::map<std::string, store::Identity> identities;  // By backend.
  std::optional<store::Census> census;
  std::optional<Id> deployment;
};
// Who each backend is, whether the catalog owns them, and what is stored. It changes no backend.
Result<StoreFindings> check_store(const Config& config);

// Which of these names, which have no labels to tell them apart, share one place.
Task<Findings> check_places_differ(Runtime& runtime,
                                   std::map<std::string, backend::Backend*> backends);

// Probes it, and asks a bucket for its time and versioning.
Task<Findings> check_backend(Runtime& runtime, const BackendConfig& config,
                             backend::Backend& backend, std::uint64_t chunk_bytes);

// What the code costs, and which losses new writes and the stored objects survive.
Findings check_layout(const Config& config, const std::optional<store::Census>& census);

// Settings that cost more than the storage does, as far as prices are given.
Findings check_cost(const Config& config, const std::optional<store::Census>& census);

// The certificate, Memcached, the cache's folder, and who can read the file.
Findings check_frontend(SystemRuntime& runtime, const Config& config,
                        const std::filesystem::path& file, const std::optional<Id>& deployment);

}  // namespace farcache::cli
