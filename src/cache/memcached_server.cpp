#include "cache/memcached_server.h"

#include "base/log.h"

namespace farcache::cache {
namespace {

// A cache that takes longer than this is no faster than the backends.
constexpr std::uint64_t kMemcachedTimeoutMs = 250;
constexpr auto kLeaveAloneFor = std::chrono::seconds(2);

}  // namespace

void MemcachedServer::Hangup::operator()(memcached_st* link) const {
  // Else it waits for the server to answer its goodbye.
  memcached_behavior_set(link, MEMCACHED_BEHAVIOR_POLL_TIMEOUT, 0);
  memcached_free(link);
}

std::optional<MemcachedServer::Lease> MemcachedServer::lease() {
  {
    const std::lock_guard lock(mutex_);
    if (down_until_) {
      if (Clock::now() < *down_until_) return std::nullopt;
      down_until_ = Clock::now() + kLeaveAloneFor;  // This call alone tries it.
    }
    if (!idle_.empty()) {
      Lease lease{std::move(idle_.back())};
      idle_.pop_back();
      return lease;
    }
  }
  Lease lease{{memcached_create(nullptr), {}}, true};
  memcached_st* const link = lease.link.get();
  if (link == nullptr) return std::nullopt;
  memcached_behavior_set(link, MEMCACHED_BEHAVIOR_NO_BLOCK, 1);
  memcached_behavior_set(link, MEMCACHED_BEHAVIOR_TCP_NODELAY, 1);
  memcached_behavior_set(link, MEMCACHED_BEHAVIOR_CONNECT_TIMEOUT, kMemcachedTimeoutMs);
  memcached_behavior_set(link, MEMCACHED_BEHAVIOR_POLL_TIMEOUT, kMemcachedTimeoutMs);
  memcached_server_add(link, address_.host.c_str(), address_.port);
  return lease;
}

void MemcachedServer::give_back(Lease lease, memcached_return_t status) {
  const std::lock_guard lock(mutex_);
  if (!memcached_fatal(status)) {
    if (std::exchange(down_until_, std::nullopt)) {
      log::info("memcached is back", {{"server", address_.text()}});
    }
    idle_.push_back(std::move(lease.link));
    return;
  }
  // A server that is full or refuses an item still serves the others.
  if (status == MEMCACHED_SERVER_MEMORY_ALLOCATION_FAILURE || status == MEMCACHED_E2BIG) return;
  idle_.clear();
  // An old connection breaks whenever the server has restarted; that says nothing of a new one.
  if (!lease.fresh && status != MEMCACHED_TIMEOUT) return;
  if (!std::exchange(down_until_, Clock::now() + kLeaveAloneFor)) {
    log::warn("memcached is not answering",
              {{"server", address_.text()}, {"cause", memcached_strerror(nullptr, status)}});
  }
}

}  // namespace farcache::cache
