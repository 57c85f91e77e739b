#pragma once

#include <deque>
#include <memory>
#include <string>
#include <vector>

#include "lab/emulator/site.h"
#include "lab/topology.h"

namespace farcache::lab {

// A topology's backends as S3 buckets in memory, on loopback and on a thread of their own. Each
// reading site has a port, which answers with that site's latencies.
class Emulator {
 public:
  static Result<std::unique_ptr<Emulator>> start(Topology topology, std::uint64_t capacity_bytes);
  Emulator(Topology topology, std::uint64_t capacity_bytes);
  ~Emulator();

  [[nodiscard]] const Topology& topology() const { return topology_; }
  // By position in the topology. Any keys will do.
  [[nodiscard]] std::string url(std::size_t site, std::size_t backend) const;

 private:
  Topology topology_;
  SystemRuntime runtime_;
  std::atomic<std::int64_t> free_bytes_;
  std::deque<EmulatedBucket> buckets_;
  std::deque<EmulatedSite> sites_;
  std::vector<std::unique_ptr<http::Server>> servers_;
};

}  // namespace farcache::lab
