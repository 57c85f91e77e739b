#include "cache/what_if.h"

#include <algorithm>

namespace farcache::cache {
namespace {

// The sample shrinks to keep the middle shadow below this many items.
constexpr std::size_t kMostShadowItems = 1024;
// The means cover about this many sampled requests.
constexpr std::uint64_t kMeanWindow = 5000;

}  // namespace

WhatIf::WhatIf(std::string_view policy_name, std::uint64_t capacity_bytes)
    : capacity_bytes_(capacity_bytes) {
  for (Shadow& shadow : shadows_)
    shadow.policy = policy::make_policy(policy_name, capacity_of(shadow));
}

void WhatIf::access(const policy::Request& request) {
  if (!sampled(request.item)) return;
  const auto weight = 1.0 / static_cast<double>(std::min(++requests_, kMeanWindow));
  for (Shadow& shadow : shadows_) {
    const auto held = shadow.chunks.find(request.item);
    const int chunks = held == shadow.chunks.end() ? 0 : held->second;
    shadow.mean_ms += weight * (request.latency_ms[chunks] - shadow.mean_ms);
    // While all fits, a hit decides nothing, and is not worth three more runs of the policy.
    if (chunks == request.data_chunks() && !shadow.has_evicted) continue;
    shadow.policy->access(request, decisions_);
    shadow.has_evicted |=
        decisions_.size() != 1 || decisions_.front().chunks < request.data_chunks();
    apply_decisions(shadow);
  }
  if (shadows_[1].chunks.size() > kMostShadowItems) halve_sample();
}

void WhatIf::offer(const policy::Request& written) {
  if (!sampled(written.item)) return;
  for (Shadow& shadow : shadows_) {
    shadow.policy->offer(written, decisions_);
    shadow.has_evicted |= decisions_.size() > 1;
    apply_decisions(shadow);
  }
  if (shadows_[1].chunks.size() > kMostShadowItems) halve_sample();
}

void WhatIf::erase(policy::ItemId item) {
  for (Shadow& shadow : shadows_) {
    shadow.policy->erase(item);
    shadow.chunks.erase(item);
  }
}

void WhatIf::resize(std::uint64_t capacity_bytes) {
  capacity_bytes_ = capacity_bytes;
  for (Shadow& shadow : shadows_) {
    shadow.policy->resize(capacity_of(shadow), decisions_);
    apply_decisions(shadow);
  }
}

std::optional<std::array<double, 3>> WhatIf::mean_latency_ms() const {
  if (requests_ == 0) return std::nullopt;
  return std::array{shadows_[0].mean_ms, shadows_[1].mean_ms, shadows_[2].mean_ms};
}

// The cache's shards use an id's low bits, so the sample uses higher ones.
bool WhatIf::sampled(policy::ItemId item) const { return (item >> 32) % one_in_ == 0; }

std::uint64_t WhatIf::capacity_of(const Shadow& shadow) const {
  return static_cast<std::uint64_t>(static_cast<double>(capacity_bytes_) * shadow.scale) / one_in_;
}

void WhatIf::apply_decisions(Shadow& shadow) {
  for (const auto& [item, chunks] : decisions_) {
    if (chunks == 0) {
      shadow.chunks.erase(item);
    } else {
      shadow.chunks[item] = chunks;
    }
  }
  decisions_.clear();
}

void WhatIf::halve_sample() {
  one_in_ *= 2;
  std::vector<policy::ItemId> dropped;
  for (const Shadow& shadow : shadows_) {
    for (const auto& [item, chunks] : shadow.chunks) {
      if (!sampled(item)) dropped.push_back(item);
    }
  }
  std::ranges::sort(dropped);  // Hash order differs from run to run.
  for (const policy::ItemId item : dropped) erase(item);
  resize(capacity_bytes_);
}

}  // namespace farcache::cache
