#pragma once

#include "store/cluster/cluster.h"

// How frontends tell each other, and the maintenance commands, what they are doing.
namespace farcache::store {

inline constexpr Duration kHeartbeatInterval = std::chrono::seconds(2);
// A frontend that is silent for this long is taken for dead.
inline constexpr Duration kHeartbeatLease = std::chrono::seconds(30);

struct Heartbeat {
  std::string key;  // In the catalog.
  WallTime sent;    // It has seen every drain that began before this.
  // It needs no blob that was released, and will commit none that was born, before this.
  WallTime needs_since;
  WallTime oldest_upload;  // Or `sent`, with none in flight.
  std::string site;
  std::map<BackendId, float> latency_ms;
};

// Sends the first heartbeat, and then one each interval until the store stops.
Task<Result<>> start_heartbeat(Cluster& cluster);
Task<> withdraw_heartbeat(Cluster& cluster);

// Learns which backends are draining and, for near placement, what other sites measure.
Task<Result<>> learn_from_cluster(Cluster& cluster, bool with_latencies);

// The least `field` over the living frontends, and at most `wanted`. Waits up to `patience` for it
// to reach that.
Task<Result<WallTime>> await_frontends(Cluster& cluster, WallTime Heartbeat::* field,
                                       WallTime wanted, Duration patience);

// Tells one that runs from one that was killed a moment ago, by waiting for its next heartbeat.
Task<Result<bool>> any_frontend_alive(Cluster& cluster);

// Removes the heartbeats of frontends that have long been dead.
Task<Result<>> prune_heartbeats(Cluster& cluster);

}  // namespace farcache::store
