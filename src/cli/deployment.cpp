#include "cli/deployment.h"

#include "base/log.h"

namespace farcache::cli {
namespace {

Result<bool> may_hold_chunks(catalog::Cluster& cluster, const std::string& backend) {
  FC_ASSIGN(const bool used, cluster.ever_used());
  FC_ASSIGN(const auto known, cluster.register_backends({}));
  return used && known.contains(backend);
}

Result<store::NamedBackend> open_named(Runtime& runtime, catalog::Cluster& cluster,
                                       BackendConfig config, CreateDirectories create) {
  config.options.create_directory = create == CreateDirectories::kAll;
  if (create == CreateDirectories::kNew) {
    FC_ASSIGN(const bool old, may_hold_chunks(cluster, config.info.name));
    config.options.create_directory = !old;
  }
  FC_ASSIGN(auto opened, open_backend(runtime, config));
  return store::NamedBackend{std::move(config.info), std::move(opened)};
}

}  // namespace

Result<std::unique_ptr<Deployment>> Deployment::open(Config config, CreateDirectories create) {
  auto deployment = std::make_unique<Deployment>(std::move(config));
  const Config& settings = deployment->config_;
  FC_ASSIGN(auto catalog, catalog::open_catalog(settings.catalog_url));
  std::vector<store::NamedBackend> backends;
  for (const BackendConfig& backend : settings.backends) {
    FC_ASSIGN(backends.emplace_back(),
              open_named(deployment->runtime_, catalog->cluster(), backend, create));
  }
  FC_ASSIGN(deployment->store_, store::Store::open(deployment->runtime_, settings.store,
                                                   std::move(catalog), std::move(backends)));
  return deployment;
}

Result<std::unique_ptr<Deployment>> Deployment::open(const ConfigFile& file,
                                                     CreateDirectories create) {
  FC_ASSIGN(Config config, file.load());
  log::configure(config.log.level, config.log.format);
  return open(std::move(config), create);
}

Deployment::Deployment(Config config) : config_(std::move(config)), runtime_(config_.threads) {}

Deployment::~Deployment() { stop(); }

void Deployment::stop() {
  if (std::exchange(stopped_, true)) return;
  if (store_) runtime_.block_on(store_->stop());
  runtime_.stop();
}

}  // namespace farcache::cli
