#include <array>

#include "policy/policy.h"

// Each NAME has a file policies/NAME.cpp that defines make_NAME.
#define FC_POLICIES(POLICY) \
  POLICY(none)              \
  POLICY(lru)               \
  POLICY(lfu)               \
  POLICY(s3fifo)            \
  POLICY(gdsf)              \
  POLICY(agar)              \
  POLICY(online)            \
  POLICY(adaptive)

namespace farcache::policy {

#define FC_DECLARE(name) std::unique_ptr<Policy> make_##name(std::uint64_t capacity_bytes);
FC_POLICIES(FC_DECLARE)

namespace {

struct NamedPolicy {
  std::string_view name;
  std::unique_ptr<Policy> (*make)(std::uint64_t capacity_bytes);
};

#define FC_NAME(name) NamedPolicy{#name, make_##name},
constexpr std::array kPolicies{FC_POLICIES(FC_NAME)};

}  // namespace

std::unique_ptr<Policy> make_policy(std::string_view name, std::uint64_t capacity_bytes) {
  for (const NamedPolicy& policy : kPolicies) {
    if (policy.name == name) return policy.make(capacity_bytes);
  }
  return nullptr;
}

std::vector<std::string_view> policy_names() {
  std::vector<std::string_view> names;
  names.reserve(kPolicies.size());
  for (const NamedPolicy& policy : kPolicies) names.push_back(policy.name);
  return names;
}

}  // namespace farcache::policy
