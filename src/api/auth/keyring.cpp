#include "api/auth/keyring.h"

#include <algorithm>

namespace farcache::api {

void Keyring::replace(std::vector<AccessKey> keys) {
  static std::atomic<std::uint64_t> generations = 0;
  const std::lock_guard lock(mutex_);
  keys_.clear();
  for (AccessKey& key : keys) {
    const auto shared = std::make_shared<const AccessKey>(std::move(key));
    keys_[shared->access_key] = shared;
  }
  generation_ = ++generations;
}

std::shared_ptr<const AccessKey> Keyring::find(std::string_view access_key) const {
  const std::lock_guard lock(mutex_);
  const auto found = keys_.find(access_key);
  return found == keys_.end() ? nullptr : found->second;
}

std::shared_ptr<const Keyring::Scoped> Keyring::find(const sigv4::Claim& claim) const {
  // Clients choose the scope before they have proved anything, so both of these are bounded.
  constexpr std::size_t kMaxRemembered = 1024;
  constexpr std::size_t kMaxRememberedScope = 128;
  thread_local std::uint64_t generation = 0;
  thread_local std::map<std::string, std::shared_ptr<const Scoped>, std::less<>> remembered;

  const std::uint64_t current = generation_;
  if (std::exchange(generation, current) != current || remembered.size() > kMaxRemembered) {
    remembered.clear();
  }
  if (const auto found = remembered.find(claim.credential); found != remembered.end()) {
    return found->second;
  }
  const auto key = find(claim.access_key);
  if (!key) return nullptr;
  auto scoped = std::make_shared<const Scoped>(Scoped{key, {key->secret_key, claim.scope}});
  if (claim.scope.size() <= kMaxRememberedScope) remembered.emplace(claim.credential, scoped);
  return scoped;
}

bool may_use(const AccessKey& key, std::string_view bucket) {
  return !key.buckets || std::ranges::find(*key.buckets, bucket) != key.buckets->end();
}

}  // namespace farcache::api
