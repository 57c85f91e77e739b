#include "cli/frontend.h"

#include "base/descriptor_budget.h"
#include "cli/config/layout.h"

namespace farcache::cli {
namespace {

constexpr std::size_t kAdminConnections = 256;

admin::Profile profile_of(const Config& config, std::string note) {
  admin::Profile profile{.site = config.store.site,
                         .data_chunks = config.store.coding.data,
                         .parity_chunks = config.store.coding.parity,
                         .write_quorum = write_quorum(config.store.coding),
                         .note = std::move(note),
                         .costs = cost_setup(config),
                         .public_access = config.service.public_access};
  for (const ZoneLoss& loss : zone_losses(config)) {
    if (loss.readable) profile.expendable_zones.insert(loss.zone);
  }
  for (const BackendConfig& backend : config.backends) {
    if (!backend.egress_usd_per_gb) continue;
    profile.egress_usd_per_gb[backend.info.name] = *backend.egress_usd_per_gb;
  }
  return profile;
}

http::Limits within_descriptors(http::Limits limits) {
  const DescriptorBudget budget = descriptor_budget();
  limits.max_refusals = std::min(limits.max_refusals, budget.client_connections / 8);
  if (limits.max_connections <= budget.client_connections) return limits;
  limits.max_connections = budget.client_connections;
  log::warn("the limit of open files allows fewer connections than max_connections",
            {{"open_files", budget.limit}, {"connections", limits.max_connections}});
  return limits;
}

api::ServiceOptions observed_by(admin::Monitor& monitor, api::ServiceOptions options) {
  options.observer = [&monitor](const api::RequestRecord& request) { monitor.record(request); };
  return options;
}

}  // namespace

Result<std::unique_ptr<Frontend>> Frontend::start(Config config, std::string note) {
  FC_ASSIGN(auto deployment, Deployment::open(std::move(config), CreateDirectories::kNew));
  auto frontend = std::make_unique<Frontend>(std::move(deployment), std::move(note));
  FC_TRY(frontend->listen());
  return frontend;
}

Frontend::Frontend(std::unique_ptr<Deployment> deployment, std::string note)
    : deployment_(std::move(deployment)),
      access_log_(config().log.access_log),
      monitor_(deployment_->runtime(), deployment_->store(), profile_of(config(), std::move(note))),
      admin_(monitor_),
      s3_(deployment_->runtime(), deployment_->store(), observed_by(monitor_, config().service)) {
  admin_.set_token(config().admin_token);
  monitor_.start(deployment_->runtime().loop());
}

Result<> Frontend::listen() {
  SystemRuntime& runtime = deployment_->runtime();
  const auto serve = [&](const std::string& setting, const http::ServerOptions& options,
                         http::Handler& handler) {
    auto server = http::Server::start(runtime, options, handler);
    if (!server) {
      const bool certificate = options.tls && server.is(Code::kInvalid);
      server.error().message.insert(0, config().origins.at(certificate ? "tls" : setting) + ": ");
    }
    return server;
  };
  FC_TRY(reopen_access_log().map_error([this](Error error) {
    return Error{error.code, config().origins.at("access_log") + ": " + error.message};
  }));
  for (const std::string& name : unpriced_for_cheapest(config()))
    log::warn("reads go by cost, and a backend has no egress price", {{"backend", name}});
  FC_TRY(runtime.block_on(deployment_->store().start()));
  const Config& settings = config();
  FC_ASSIGN(s3_server_, serve("listen",
                              {settings.listen.host, settings.listen.port, settings.tls,
                               within_descriptors(settings.http_limits)},
                              s3_));
  admin_.set_serving(true);
  FC_ASSIGN(admin_server_, serve("admin_listen",
                                 {.host = settings.admin_listen.host,
                                  .port = settings.admin_listen.port,
                                  .limits = {.max_connections = kAdminConnections}},
                                 admin_));
  return ok();
}

Frontend::~Frontend() {
  SystemRuntime& runtime = deployment_->runtime();
  admin_.set_serving(false);
  if (s3_server_) runtime.block_on(s3_server_->stop(config().shutdown_grace));
  if (admin_server_) runtime.block_on(admin_server_->stop(std::chrono::seconds(1)));
  runtime.block_on(monitor_.stop());
  deployment_->stop();
}

Result<> Frontend::reload(const Config& config) {
  if (config.admin_token.empty() && !this->config().admin_listen.is_loopback()) {
    return fail(Code::kInvalid, "the admin port is not on loopback, so admin_token must stay");
  }
  if (config.tls.has_value() != this->config().tls.has_value()) {
    return fail(Code::kInvalid, "turning [tls] on or off needs a restart");
  }
  // Opening one sends nothing, and checks its keys' form.
  for (const BackendConfig& backend : config.backends) {
    if (backend.is_bucket()) FC_TRY(open_backend(deployment_->runtime(), backend));
  }
  FC_TRY(monitor_.access_log().open(config.log.access_log));
  if (config.tls) {
    if (Result<> reloaded = s3_server_->reload_certificate(*config.tls); !reloaded) {
      FC_TRY(reopen_access_log());
      return reloaded;
    }
  }
  access_log_ = config.log.access_log;
  deployment_->reload_backend_keys(config);
  s3_.replace_keys(config.service.keys);
  admin_.set_token(config.admin_token);
  deployment_->store().resize_cache(config.store.cache.size);
  log::configure(config.log.level, config.log.format);
  return ok();
}

std::string Frontend::s3_url() const {
  return (config().tls ? "https://" : "http://") + s3_address().text();
}

std::string Frontend::admin_url() const { return "http://" + admin_address().text(); }

}  // namespace farcache::cli
