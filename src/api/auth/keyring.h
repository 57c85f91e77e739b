#pragma once

#include <atomic>
#include <map>
#include <memory>
#include <mutex>
#include <string_view>

#include "api/options.h"
#include "sigv4/claim.h"
#include "sigv4/signature.h"

namespace farcache::api {

// The access keys. Thread-safe.
class Keyring {
 public:
  explicit Keyring(std::vector<AccessKey> keys) { replace(std::move(keys)); }

  void replace(std::vector<AccessKey> keys);

  // Null if there is no such key.
  [[nodiscard]] std::shared_ptr<const AccessKey> find(std::string_view access_key) const;

  struct Scoped {
    std::shared_ptr<const AccessKey> key;
    sigv4::SigningKey signing;
  };
  // The key for a claim's scope, or null. Each thread remembers the latest, so that most requests
  // take no lock and derive nothing.
  [[nodiscard]] std::shared_ptr<const Scoped> find(const sigv4::Claim& claim) const;

 private:
  mutable std::mutex mutex_;
  std::map<std::string, std::shared_ptr<const AccessKey>, std::less<>> keys_;
  std::atomic<std::uint64_t> generation_ = 0;  // Unique among all keyrings.
};

bool may_use(const AccessKey& key, std::string_view bucket);

}  // namespace farcache::api
