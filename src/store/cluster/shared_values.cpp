#include "store/cluster/shared_values.h"

namespace farcache::store {
namespace {

constexpr Duration kFirstLockPoll = std::chrono::milliseconds(3);
constexpr Duration kLockPoll = std::chrono::milliseconds(50);
// A process that is stopping still has its session to close.
constexpr Duration kLockWaitWhileStopping = std::chrono::seconds(2);

}  // namespace

Task<Result<std::optional<std::string>>> shared_value(Cluster& cluster, std::string name) {
  FC_CO_ASSIGN(const catalog::TextMap values, co_await shared_values(cluster, std::move(name)));
  const auto found = values.find("");
  co_return found == values.end() ? std::nullopt : std::optional(found->second);
}

Task<Result<catalog::TextMap>> shared_values(Cluster& cluster, std::string prefix) {
  FC_CO_ASSIGN(const catalog::TextMap values,
               co_await cluster.ask([&] { return cluster.catalog->cluster().values(prefix); }));
  catalog::TextMap by_rest;
  for (const auto& [name, value] : values) by_rest.emplace(name.substr(prefix.size()), value);
  co_return by_rest;
}

Task<Result<>> set_shared_value(Cluster& cluster, std::string name,
                                std::optional<std::string> value) {
  co_return co_await cluster.ask([&] { return cluster.catalog->cluster().set(name, value); });
}

Task<Result<HeldLock>> try_lock(Cluster& cluster, std::string name) {
  FC_CO_ASSIGN(std::unique_ptr<catalog::Lock> lock,
               co_await cluster.ask([&] { return cluster.catalog->cluster().try_lock(name); }));
  if (!lock) co_return nullptr;
  // Letting go may take a round trip, so it happens off the event loop.
  co_return HeldLock(lock.release(), [&runtime = cluster.runtime](catalog::Lock* held) {
    runtime.post(Pool::kCatalog, [owned = HeldLock(held)]() mutable { owned.reset(); });
  });
}

Task<Result<HeldLock>> wait_for_lock(Cluster& cluster, std::string name,
                                     std::function<void()> waiting) {
  const Instant began = cluster.runtime.now();
  for (Duration poll = kFirstLockPoll;; poll = std::min(2 * poll, kLockPoll)) {
    FC_CO_ASSIGN(HeldLock lock, co_await try_lock(cluster, name));
    if (lock) co_return lock;
    if (cluster.tasks.stopping() && cluster.runtime.now() - began > kLockWaitWhileStopping) {
      co_return fail(interrupted());
    }
    if (waiting) waiting();
    co_await cluster.runtime.sleep(poll);
  }
}

Task<Result<>> check_still_held(Cluster& cluster, HeldLock lock) {
  const bool held = co_await cluster.ask([&] { return lock->held(); });
  if (held) co_return ok();
  co_return fail(Code::kUnavailable, "a lock was lost with its connection to the catalog");
}

}  // namespace farcache::store
