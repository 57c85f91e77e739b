#include "cli/demo/stage.h"

#include <cstdlib>

#include "base/descriptor.h"
#include "cli/config/writing.h"
#include "cli/parsers.h"

namespace farcache::cli {
namespace {

constexpr std::uint64_t kDemoCapacity = 4 * kGiB;
constexpr double kAwsEgressUsdPerGb = 0.09;

}  // namespace

Result<std::unique_ptr<DemoStage>> DemoStage::open(Runtime& runtime, const std::string& site) {
  auto stage = std::make_unique<DemoStage>();
  const lab::Topology topology = lab::paper_topology();
  FC_ASSIGN(stage->site_, find_choice(site, topology.sites));
  FC_ASSIGN(stage->emulator_, lab::Emulator::start(topology, kDemoCapacity));
  stage->key_ = fresh_key(runtime);
  std::string folder = std::filesystem::temp_directory_path() / "farcache-demo-XXXXXX";
  if (mkdtemp(folder.data()) == nullptr) {
    return fail(Code::kUnavailable, fmt::format("cannot make {}: {}", quote(folder), errno_text()));
  }
  stage->folder_ = folder;
  return stage;
}

DemoStage::~DemoStage() {
  std::error_code ignored;
  if (!folder_.empty()) std::filesystem::remove_all(folder_, ignored);
}

Result<std::filesystem::path> DemoStage::write_config(const Setup& setup) const {
  const std::string toml = fmt::format(
      R"(site = "{}"
listen = "{}"
admin_listen = "{}"
keys = [{{ access_key = "{}", secret_key = "{}" }}]
coding = {{ chunk_size = {} }}
cache = {{ size = {} }}
read = {{ mode = "{}" }}
# The scrub and the collector would only add their traffic to what is measured.
maintenance = {{ scrub_interval = 0, gc_interval = 0 }}
{})",
      emulator_->topology().sites[site_], setup.listen.text(), setup.admin_listen.text(),
      key_.access_key, key_.secret_key, kChunkSize, setup.cache_size, setup.read_mode,
      emulated_backends(*emulator_, site_));
  std::filesystem::path path = folder_ / (setup.name + ".toml");
  std::filesystem::remove(path);
  FC_TRY(write_private_file(path, toml));
  return path;
}

Result<DemoGateway> DemoStage::start_gateway(Setup setup) const {
  DemoGateway gateway;
  FC_ASSIGN(gateway.config_file, write_config(setup));
  FC_ASSIGN(Config config, load_config(gateway.config_file));
  for (BackendConfig& backend : config.backends) backend.egress_usd_per_gb = kAwsEgressUsdPerGb;
  FC_ASSIGN(gateway.frontend,
            Frontend::start(config, "This is the demo: regions, delays and prices are emulated."));
  // Again with the ports that it got, so that `farcache status` finds it.
  setup.listen = gateway.frontend->s3_address();
  setup.admin_listen = gateway.frontend->admin_address();
  FC_TRY(write_config(setup));
  gateway.client = std::make_unique<lab::BucketClient>(
      lab::BucketAddress{.host = setup.listen.reachable().text(),
                         .path = fmt::format("/{}", kBucket),
                         .credentials = {key_.access_key, key_.secret_key}});
  return gateway;
}

}  // namespace farcache::cli
