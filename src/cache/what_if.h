#pragma once

#include <array>
#include <optional>
#include <string_view>

#include <absl/container/flat_hash_map.h>

#include "policy/policy.h"

namespace farcache::cache {

// Estimates the mean latency with half, the same and twice the capacity. It runs the policy three
// more times, with no bytes, on a sample of the items and capacities scaled to match.
// Not thread-safe.
class WhatIf {
 public:
  WhatIf(std::string_view policy_name, std::uint64_t capacity_bytes);

  void access(const policy::Request& request);
  void offer(const policy::Request& written);
  void erase(policy::ItemId item);
  void resize(std::uint64_t capacity_bytes);

  // Nothing before the first sampled request.
  [[nodiscard]] std::optional<std::array<double, 3>> mean_latency_ms() const;

 private:
  struct Shadow {
    double scale = 1;
    std::unique_ptr<policy::Policy> policy;
    absl::flat_hash_map<policy::ItemId, int> chunks;
    double mean_ms = 0;
    bool has_evicted = false;
  };

  [[nodiscard]] bool sampled(policy::ItemId item) const;
  [[nodiscard]] std::uint64_t capacity_of(const Shadow& shadow) const;
  void apply_decisions(Shadow& shadow);
  void halve_sample();

  std::uint64_t capacity_bytes_;
  std::uint64_t one_in_ = 1;
  std::uint64_t requests_ = 0;
  std::array<Shadow, 3> shadows_{Shadow{.scale = 0.5}, Shadow{.scale = 1}, Shadow{.scale = 2}};
  std::vector<policy::Decision> decisions_;
};

}  // namespace farcache::cache
