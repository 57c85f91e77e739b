#include <set>

#include <fmt/core.h>

#include "base/descriptor_budget.h"
#include "base/split.h"
#include "cache/disk/folder.h"
#include "cache/remote.h"
#include "cli/doctor/finding.h"

namespace farcache::cli {
namespace {

struct SilentHandler final : http::Handler {
  Task<> handle(http::Exchange& /*exchange*/) override { co_return; }
};

// The server itself is the judge, on a port that nobody is told of.
Finding check_certificate(SystemRuntime& runtime, const http::TlsFiles& files) {
  SilentHandler handler;
  const auto server = http::Server::start(runtime, {.tls = files}, handler);
  if (!server) {
    return {Finding::Level::kFailure, "tls", "tls", server.error().message,
            "give a PEM certificate chain and its PEM key, with no passphrase"};
  }
  runtime.block_on((*server)->stop(Duration(0)));
  return {.check = "tls", .subject = "tls", .message = "the certificate and its key load"};
}

Finding check_memcached(Runtime& runtime, const std::string& server) {
  const std::string key = fmt::format("farcache-doctor-{:016x}", runtime.random());
  Finding finding{Finding::Level::kWarning, "memcached", "memcached " + server,
                  "it does not return a probe, so its share of the cache always misses",
                  "start it, or correct its address"};
  const auto cache = cache::open_memcached({server});
  if (!cache) return finding;
  (*cache)->put(key, Bytes::copy_of(key));
  const bool returned = (*cache)->get({key}, key.size()).at(0).has_value();
  (*cache)->erase(key, key.size());
  if (!returned) return finding;
  return {.check = finding.check, .subject = finding.subject, .message = "it returns a probe"};
}

// It takes no lock, so that it can run beside `serve`.
Finding check_cache_folder(const cache::CacheOptions& options,
                           const std::optional<Id>& deployment) {
  namespace fs = std::filesystem;
  Finding finding{Finding::Level::kWarning, "cache", "cache directory"};
  const fs::path nearest = cache::nearest_existing(options.directory);
  std::error_code error;
  if (fs::exists(nearest, error) && !fs::is_directory(nearest, error)) {
    return {Finding::Level::kFailure, finding.check, finding.subject,
            quote(nearest.string()) + " is not a folder", "name a folder"};
  }
  if (access(nearest.c_str(), W_OK | X_OK) != 0) {
    const std::string cause = errno_text();
    finding.message = fmt::format("cannot write in {}: {}", quote(nearest.string()), cause);
    finding.remedy = "mount its disk, and let the user of `serve` write there";
    return finding;
  }
  if (const Result<> usable =
          deployment ? cache::CacheFolder::examine(options.directory, *deployment) : ok();
      !usable) {
    return {usable.is(Code::kInvalid) ? Finding::Level::kFailure : finding.level, finding.check,
            finding.subject, usable.error().message, "give the cache a folder of its own"};
  }
  std::uint64_t room = fs::space(nearest, error).available;
  for (const fs::directory_entry& entry : fs::directory_iterator(options.directory, error)) {
    if (!entry.path().filename().string().starts_with(cache::CacheFolder::kPrefix)) continue;
    if (const std::uint64_t size = entry.file_size(error); !error) room += size;
  }
  if (room < options.disk_size) {
    finding.message = fmt::format("its disk has room for {}, and disk_size is {}",
                                  format_size(room), format_size(options.disk_size));
    finding.remedy = "lower disk_size, or the cache will nearly fill that disk";
    return finding;
  }
  return {.check = finding.check,
          .subject = finding.subject,
          .message = "it can be written, and has room for disk_size"};
}

std::set<std::filesystem::path> files_with_secrets(const Config& config,
                                                   const std::filesystem::path& file) {
  std::vector<std::string> secrets{"secret_key", "account_key", ".sas", "_token", "encryption.key"};
  if (matches_stars("postgres*://*:*@*", config.catalog_url) ||
      matches_stars("postgres*password=*", config.catalog_url))
    secrets.emplace_back("catalog.url");
  std::set<std::filesystem::path> files;
  for (const auto& [name, values] : config.written) {
    for (const std::string& secret : secrets) {
      if (name.ends_with(secret)) files.insert(file);
      if (name.ends_with(secret + "_env")) files.insert(file.parent_path() / "environment");
      if (!name.ends_with(secret + "_file")) continue;
      for (const std::string_view path : split_list(values, '\n'))
        files.insert(file.parent_path() / path);
    }
  }
  return files;
}

}  // namespace

Findings check_frontend(SystemRuntime& runtime, const Config& config,
                        const std::filesystem::path& file, const std::optional<Id>& deployment) {
  namespace fs = std::filesystem;
  Findings findings;
  if (config.tls) findings.push_back(check_certificate(runtime, *config.tls));
  if (!config.tls && !config.listen.is_loopback()) {
    findings.push_back({Finding::Level::kWarning, "tls", "tls",
                        "the S3 API is open to the network without encryption",
                        "add a [tls] table, or put a proxy that ends TLS in front"});
  }
  for (const std::string& server : config.store.cache.memcached) {
    findings.push_back(check_memcached(runtime, server));
  }
  if (!config.store.cache.directory.empty())
    findings.push_back(check_cache_folder(config.store.cache, deployment));
  if (const DescriptorBudget budget = descriptor_budget();
      budget.client_connections < config.http_limits.max_connections) {
    findings.push_back(
        {Finding::Level::kWarning, "descriptors", "open files",
         fmt::format("a limit of {} allows only {} clients and {} connections to backends",
                     budget.limit, budget.client_connections, budget.backend_connections),
         "raise the hard limit, unless `serve` runs with its own, as the service does"});
  }
  for (const fs::path& path : files_with_secrets(config, file)) {
    std::error_code error;
    const fs::file_status status = fs::status(path, error);
    if (!fs::is_regular_file(status) ||
        (status.permissions() & fs::perms::others_read) == fs::perms::none)
      continue;
    findings.push_back({Finding::Level::kWarning, "permissions",
                        path == file ? "configuration" : path.filename().string(),
                        "it holds secrets, and every user can read it",
                        "chmod o-r " + path.string()});
  }
  return findings;
}

}  // namespace farcache::cli
