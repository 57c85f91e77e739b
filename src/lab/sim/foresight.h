#pragma once

#include <array>
#include <cstdio>
#include <functional>
#include <memory>

#include <boost/unordered/unordered_flat_map.hpp>

#include "lab/sim/network.h"

namespace farcache::lab {

// The policy `optimal`. It sees the whole trace first, and keeps it in a temporary file.
class Foresight {
 public:
  explicit Foresight(const Network& network) : network_(network) {}

  Result<> observe(std::span<const Event> events);

  // Holds the best fixed contents for those events, each object from its first request on.
  [[nodiscard]] std::unique_ptr<policy::Policy> plan(std::size_t site,
                                                     std::uint64_t capacity_bytes) const;

  // Hands over the events again, in the same batches.
  Result<> replay(const std::function<void(std::span<const Event>)>& visit);

 private:
  struct Object {
    Event first;
    // Measured requests that a cache could serve, before and after the slowdown.
    std::array<double, 2> repeats{};
    bool at_hand = false;
  };

  const Network& network_;
  boost::unordered_flat_map<std::uint64_t, Object> objects_;
  std::unique_ptr<std::FILE, int (*)(std::FILE*)> spool_{nullptr, std::fclose};
  std::vector<std::size_t> batch_sizes_;
};

}  // namespace farcache::lab
