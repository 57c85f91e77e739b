#include <algorithm>
#include <set>

#include <sched.h>

#include "cli/config/tables.h"
#include "cli/parsers.h"

namespace farcache::cli {
namespace {

using std::chrono::days;
using std::chrono::milliseconds;

constexpr int kMostThreads = 1024;
constexpr std::size_t kShortestToken = 16;

int usable_cores() {
  cpu_set_t cores;
  return sched_getaffinity(0, sizeof cores, &cores) == 0 ? CPU_COUNT(&cores) : 1;
}

void read_addresses(Section& root, Config& config) {
  root.value("listen", address_into(config.listen));
  root.value("admin_listen", address_into(config.admin_listen));
  root.secret("admin_token", word_into(config.admin_token));
  if (config.listen == config.admin_listen && config.listen.port != 0) {
    root.refuse(root.has("admin_listen") ? "admin_listen" : "listen",
                "listen and admin_listen are both " + config.listen.text());
  }
  if (!root.has("admin_token") && !config.admin_listen.is_loopback()) {
    root.refuse("admin_listen",
                "admin_listen is not on loopback, so it needs an admin_token; make one with "
                "`openssl rand -hex 16`");
  }
  if (root.has("admin_token") && config.admin_token.size() < kShortestToken) {
    root.refuse("admin_token",
                fmt::format("admin_token needs at least {} characters", kShortestToken));
  }
}

void read_tls(Section& root, Config& config) {
  Section& tls = root.table("tls");
  std::filesystem::path certificate;
  std::filesystem::path private_key;
  read_existing_file(tls, "certificate", certificate);
  read_existing_file(tls, "private_key", private_key);
  if (tls.names().empty()) return;
  tls.require("certificate");
  tls.require("private_key");
  config.tls = {certificate, private_key};
  config.origins["tls"] = tls.where("certificate");
}

void read_limits(Section& limits, Config& config) {
  constexpr std::uint64_t kMostMemory = 1024 * kGiB;
  http::Limits& http = config.http_limits;
  limits.value("max_connections", number_into(http.max_connections, 1, 1'000'000));
  std::size_t anonymous = 0;
  limits.value("max_anonymous_connections", number_into(anonymous, 1, 1'000'000));
  if (anonymous >= http.max_connections) {
    limits.refuse("max_anonymous_connections",
                  "max_anonymous_connections must be less than max_connections");
  }
  if (anonymous > 0) http.max_guests = anonymous;
  limits.value("max_head_size", size_into(http.max_head_size, 4 * kKiB, kMiB));
  limits.value("head_timeout", duration_into(http.head_timeout, milliseconds(100), days(1)));
  limits.value("idle_timeout", duration_into(http.idle_timeout, milliseconds(100), days(1)));
  limits.value("min_rate", rate_into(http.min_rate));
  limits.value("shutdown_grace", duration_into(config.shutdown_grace, Duration(0), days(1)));
  limits.value("memory_in_flight", size_into(config.store.memory_in_flight, kMiB, kMostMemory));
  limits.value("uploads_in_flight",
               size_into(config.service.limits.uploads_in_flight, kMiB, kMostMemory));
  limits.value("xml_in_flight", size_into(config.service.limits.xml_in_flight, kMiB, kMostMemory));
}

void read_log(Section& table, LogConfig& config) {
  table.text("level", choice_into(config.level, {{"debug", log::Level::kDebug},
                                                 {"info", log::Level::kInfo},
                                                 {"warn", log::Level::kWarn},
                                                 {"error", log::Level::kError}}));
  table.text("format", choice_into(config.format,
                                   {{"text", log::Format::kText}, {"json", log::Format::kJson}}));
  table.path("access_log", config.access_log);
}

api::AccessKey read_key(Section& table) {
  api::AccessKey key;
  table.secret("access_key", word_into(key.access_key));
  table.secret("secret_key", text_into(key.secret_key));
  table.toggle("read_only", key.read_only);
  table.toggle("bypass_governance", key.bypass_governance);
  if (table.has("buckets")) key.buckets.emplace();
  table.each("buckets", [&key](const std::string& name) -> Result<> {
    if (name.empty() ||
        name.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789.-") != std::string::npos) {
      return fail(Code::kInvalid,
                  quote(name) + " is not a bucket's name; leave the setting out to allow all");
    }
    key.buckets->push_back(name);
    return ok();
  });
  table.require("access_key");
  table.require("secret_key");
  if (key.access_key.find_first_of("/,:") != std::string::npos) {
    table.refuse("access_key", "access_key cannot hold '/', ',' or ':', which signatures reserve");
  }
  return key;
}

}  // namespace

void read_server_settings(Section& root, Config& config) {
  read_addresses(root, config);
  config.threads = usable_cores();
  root.value("threads", number_into(config.threads, 1, kMostThreads));
  root.text("region", word_into(config.service.region));
  root.text("domain", [&config](const std::string& text) -> Result<> {
    const Result<Address> address = parse_address(text + ":0");
    if (!address) {
      return fail(Code::kInvalid, quote(text) + " is not a host name, such as \"s3.example.com\"");
    }
    config.service.domain = address->host;
    return ok();
  });
  root.table("s3").toggle("public_access", config.service.public_access);
  read_tls(root, config);
  read_limits(root.table("limits"), config);
  Section& log = root.table("log");
  read_log(log, config.log);
  config.origins["access_log"] = log.where("access_log");
  for (const char* name : {"listen", "admin_listen"}) config.origins[name] = root.where(name);
}

void read_keys(Section& root, Config& config) {
  std::set<std::string> seen;
  for (Section* table : root.tables("keys")) {
    const api::AccessKey& key = config.service.keys.emplace_back(read_key(*table));
    if (!seen.insert(key.access_key).second) {
      table->refuse("access_key", "an earlier [[keys]] entry has the same access_key");
    }
  }
  if (seen.empty()) {
    root.refuse("keys", "there is no [[keys]] entry, with an access_key and a secret_key");
  }
}

}  // namespace farcache::cli
