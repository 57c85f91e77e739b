#include "store/prober.h"

namespace farcache::store {
namespace {

using namespace std::chrono_literals;

constexpr Duration kProbeTick = 100ms;
constexpr Duration kWarmUpTick = 5ms;
// Probes are billed, so estimates are kept fresh only this long after a read.
constexpr Duration kReadingLasts = 1min;

Task<> send_probe(Member& member, backend::MonitoredBackend::Probe probe) {
  // The monitor takes note of the outcome.
  std::ignore = co_await member.backend.get_once(std::move(probe.file), probe.range);
}

void send_due_probes(Context& context, const Executor& executor, bool reading) {
  const auto afford = [&](std::uint64_t bytes) { return context.hedges.spend_on_probe(bytes); };
  for (Member* member : context.fleet.members()) {
    auto probe = member->backend.due_probe(reading);
    if (!probe && reading) probe = member->backend.due_large_probe(afford);
    if (probe) context.tasks.spawn(executor, send_probe(*member, std::move(*probe)));
  }
}

Task<> keep_probing(Context& context) {
  const Executor executor = co_await this_executor;
  std::uint64_t stripes_read = 0;
  Instant reading_until;
  while (!context.tasks.stopping()) {
    const std::uint64_t stripes = context.total_reads().stripes;
    if (std::exchange(stripes_read, stripes) != stripes)
      reading_until = context.runtime.now() + kReadingLasts;
    send_due_probes(context, executor, context.runtime.now() < reading_until);
    co_await context.tasks.pause(kProbeTick);
  }
}

}  // namespace

Task<> start_probing(Context& context, Duration patience) {
  const Executor executor = co_await this_executor;
  const Instant deadline = context.runtime.now() + patience;
  const auto measured = [](const Member* member) { return member->backend.measured(); };
  while (!std::ranges::all_of(context.fleet.members(), measured) &&
         context.runtime.now() < deadline) {
    send_due_probes(context, executor, false);
    co_await context.runtime.sleep(kWarmUpTick);
  }
  context.tasks.spawn(executor, keep_probing(context));
}

}  // namespace farcache::store
