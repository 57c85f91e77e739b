#pragma once

#include "store/cluster/cluster.h"

// An upload's id leads with the timeline's time, so that ids sort by age whatever the clocks say.
namespace farcache::store {

inline std::string new_upload_id(Cluster& cluster) {
  const auto now = static_cast<std::uint64_t>(to_unix_us(cluster.timeline.now()));
  return Id::of(now, cluster.runtime.random()).hex();
}

inline std::optional<WallTime> birth_of_upload(std::string_view upload_id) {
  const std::optional<Id> id = Id::parse(upload_id);
  if (!id) return std::nullopt;
  return from_unix_us(static_cast<std::int64_t>(id->leading_bits()));
}

}  // namespace farcache::store
