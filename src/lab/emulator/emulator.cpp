#include "lab/emulator/emulator.h"

#include <fmt/core.h>

namespace farcache::lab {
namespace {

// A topology's own names need not be fit for a URL.
std::string emulated_bucket_name(std::size_t backend) { return fmt::format("bucket-{}", backend); }

}  // namespace

Emulator::Emulator(Topology topology, std::uint64_t capacity_bytes)
    : topology_(std::move(topology)), free_bytes_(static_cast<std::int64_t>(capacity_bytes)) {
  while (buckets_.size() < topology_.backends.size()) buckets_.emplace_back(free_bytes_);
  for (std::size_t site = 0; site < topology_.sites.size(); ++site) {
    EmulatedSite::Routes routes;
    for (std::size_t i = 0; i < buckets_.size(); ++i) {
      routes[emulated_bucket_name(i)] = {&buckets_[i],
                                         from_ms(topology_.backends[i].latency_ms.at(site))};
    }
    sites_.emplace_back(runtime_, std::move(routes));
  }
}

Result<std::unique_ptr<Emulator>> Emulator::start(Topology topology, std::uint64_t capacity_bytes) {
  auto emulator = std::make_unique<Emulator>(std::move(topology), capacity_bytes);
  for (EmulatedSite& site : emulator->sites_) {
    FC_ASSIGN(auto server, http::Server::start(emulator->runtime_, {}, site));
    emulator->servers_.push_back(std::move(server));
  }
  return emulator;
}

Emulator::~Emulator() {
  for (const auto& server : servers_) runtime_.block_on(server->stop(Duration(0)));
  runtime_.stop();
}

std::string Emulator::url(std::size_t site, std::size_t backend) const {
  return fmt::format("http://127.0.0.1:{}/{}", servers_.at(site)->port(),
                     emulated_bucket_name(backend));
}

}  // namespace farcache::lab
