#include "cli/config/tables.h"
#include "cli/config/url.h"
#include "cli/parsers.h"

namespace farcache::cli {
namespace {

Result<> read_backend_url(const Section& table, const std::string& url,
                          backend::BackendOptions& options) {
  if (const auto path = path_in_url(url, "file:")) {
    if (path->starts_with('~'))
      return fail(Code::kInvalid, "~ is not expanded; give the full path");
    options.url = "file:" + table.resolve(*path).string();
    return ok();
  }
  if (!to_lower(url).starts_with("http")) {
    return fail(Code::kInvalid,
                R"(expected "https://HOST/BUCKET", "file:relative/path" or "file:/absolute/path")");
  }
  FC_ASSIGN(const HttpUrl parsed, parse_http_url(url));
  options.url = parsed.text();
  options.region = parsed.region().value_or(options.region);
  if (parsed.has_bucket_in_host()) options.addressing = backend::Addressing::kVirtualHost;
  return ok();
}

void check_bucket_settings(Section& table, const backend::BackendOptions& options) {
  const Result<HttpUrl> url = parse_http_url(options.url);
  if (!url) return;
  if (url->path.empty() && options.addressing == backend::Addressing::kPath) {
    table.refuse("url",
                 "url names no bucket; add /BUCKET, or if the bucket is in the host, set "
                 "addressing = \"virtual-host\"");
  }
  table.require("access_key");
  table.require("secret_key");
}

BackendConfig read_backend(Section& table) {
  BackendConfig config{.origin = table.where("url")};
  backend::BackendOptions& options = config.options;
  table.text("name", label_into(config.info.name));
  config.info.zone = config.info.name;
  table.value("zone", label_into(config.info.zone));
  table.text("url", [&](const std::string& url) {
    return read_backend_url(table, std::string(trim(url)), options);
  });
  table.text("addressing", choice_into(options.addressing,
                                       {{"path", backend::Addressing::kPath},
                                        {"virtual-host", backend::Addressing::kVirtualHost}}));
  table.text("region", word_into(options.region));
  table.secret("access_key", word_into(options.access_key));
  table.secret("secret_key", text_into(options.secret_key));
  table.secret("session_token", word_into(options.session_token));
  read_existing_file(table, "ca_file", options.ca_file);
  table.value("timeout", duration_into(options.timeout, std::chrono::milliseconds(100),
                                       std::chrono::minutes(10)));
  table.value("egress_usd_per_gb", number_into(config.egress_usd_per_gb, 0.0, 100.0));
  Section& latencies = table.table("latency_ms");
  for (const std::string& site : latencies.names()) {
    latencies.value(site, number_into(config.info.latency_ms[site], 0.0, 600'000.0));
  }
  table.require("name");
  table.require("url");
  check_bucket_settings(table, options);
  return config;
}

// Equal for two spellings of one place, and a prefix of the places inside it.
std::string place_of(const backend::BackendOptions& options) {
  const auto path = path_in_url(options.url, "file:");
  if (!path) return options.url.substr(options.url.find(':') + 1) + "/";
  std::error_code error;
  const std::filesystem::path real = std::filesystem::weakly_canonical(*path, error);
  return ((error ? std::filesystem::path(*path) : real) / "").lexically_normal();
}

}  // namespace

void read_backends(Section& root, Config& config) {
  constexpr std::size_t kMostBackends = 1024;
  const std::vector<Section*> tables = root.tables("backends");
  if (tables.empty())
    root.refuse("backends", "there is no [[backends]] entry, with a name and a url");
  if (tables.size() > kMostBackends) {
    root.refuse("backends", fmt::format("there are more than {} backends", kMostBackends));
  }
  std::vector<std::string> places;
  for (Section* table : tables) {
    BackendConfig backend = read_backend(*table);
    if (places.size() == kMostBackends) continue;
    const std::string place = place_of(backend.options);
    for (std::size_t i = 0; i < places.size(); ++i) {
      const std::string& earlier = config.backends[i].info.name;
      if (earlier == backend.info.name) {
        table->refuse("name", "duplicate name: two backends are called " + quote(earlier));
      } else if (place.starts_with(places[i]) || places[i].starts_with(place)) {
        table->refuse(
            "url", fmt::format("url {} that of backend {}; each needs a place of its own",
                               place == places[i] ? "is the same as" : "overlaps", quote(earlier)));
      }
    }
    places.push_back(place);
    config.backends.push_back(std::move(backend));
  }
}

}  // namespace farcache::cli
