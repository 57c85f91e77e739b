#include "policy/policy.h"

namespace farcache::policy {

// For now it decides as `online` does.
std::unique_ptr<Policy> make_adaptive(std::uint64_t capacity_bytes) {
  return make_policy("online", capacity_bytes);
}

}  // namespace farcache::policy
