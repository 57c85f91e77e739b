#pragma once

#include <chrono>
#include <memory>
#include <mutex>
#include <optional>
#include <vector>

#include <libmemcached/memcached.h>

#include "base/address.h"

namespace farcache::cache {

// The connections to one Memcached server. One that fails is left alone for a while, so that a
// hang costs one call its time-out and the others nothing. Thread-safe.
class MemcachedServer {
 public:
  struct Hangup {
    void operator()(memcached_st* link) const;
  };
  struct Lease {
    std::unique_ptr<memcached_st, Hangup> link;
    bool fresh = false;
  };

  explicit MemcachedServer(Address address) : address_(std::move(address)) {}

  [[nodiscard]] const Address& address() const { return address_; }
  // Nothing while the server is being left alone.
  std::optional<Lease> lease();
  // `status` is how the last call on it ended.
  void give_back(Lease lease, memcached_return_t status);

 private:
  using Clock = std::chrono::steady_clock;

  Address address_;
  std::mutex mutex_;
  std::vector<std::unique_ptr<memcached_st, Hangup>> idle_;
  std::optional<Clock::time_point> down_until_;
};

}  // namespace farcache::cache
