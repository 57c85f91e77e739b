#include "store/lookup.h"

#include "store/object_reader.h"

namespace farcache::store {
namespace {

using namespace std::chrono_literals;

constexpr Duration kLocalFeedInterval = 50ms;
constexpr Duration kIdleFeedInterval = 1min;
constexpr Duration kShortestFeedInterval = 5ms;

// Ask this before looking at a copy: the feed drops copies first and moves its marks second.
bool copies_are_fresh(Context& context, Instant now, Freshness freshness) {
  const Instant polled = context.feed_time;
  if (polled == Instant::min()) return false;
  const CatalogOptions& options = context.options.catalog;
  return context.catalog->feed().unchanged_since(context.feed_position) ||
         (freshness == Freshness::kAsConfigured && options.consistency == Consistency::kBounded &&
          now - polled < options.max_staleness);
}

catalog::ChangeFeed::Position apply_changes(Context& context,
                                            const catalog::ChangeFeed::Changes& changes,
                                            Instant polled) {
  if (changes.reset) context.copies.drop_all();
  for (const auto& [bucket, key] : changes.keys) context.copies.drop(ObjectName(bucket, key));
  context.feed_position = changes.next;
  context.feed_time = polled;
  return changes.next;
}

std::unique_ptr<WindowedReader> reader_for(Context& context, const OpenObject& open,
                                           const RangeChooser& choose) {
  const std::optional<ByteRange> range = choose ? choose(*open.object) : std::nullopt;
  if (!range) return nullptr;
  return std::make_unique<WindowedReader>(context, open.object, *range, open.pin);
}

}  // namespace

Task<Result<OpenObject>> look_up(Context& context, std::string bucket, std::string key,
                                 RangeChooser choose, Freshness freshness) {
  const ObjectName name(bucket, key);
  const Instant now = context.runtime.now();
  OpenObject open{.pin = context.requests.pin()};
  const bool fresh = copies_are_fresh(context, now, freshness);
  ObjectCopies::Copy copy = context.copies.find(name);
  open.object = std::move(copy.object);
  std::unique_ptr<WindowedReader> reader =
      open.object ? reader_for(context, open, choose) : nullptr;

  if (!open.object || !fresh || !copy.current) {
    if (reader) reader->start_early(co_await this_executor);
    Result<catalog::Object> found =
        co_await context.ask([&] { return context.catalog->objects().find(bucket, key); });
    if (!found) {
      if (open.object && !found.is(Code::kUnavailable)) context.copies.drop(name);
      co_return fail(std::move(found.error()));
    }
    const bool same_version = open.object && open.object->sequence == found->sequence;
    open.object = std::make_shared<const catalog::Object>(std::move(*found));
    context.copies.keep(name, open.object, copy.generation);
    if (!same_version) reader = reader_for(context, open, choose);
  }
  if (reader) context.hot.count(name, open.object, now);
  open.reader = std::move(reader);
  co_return open;
}

Task<> follow_changes(Context& context) {
  catalog::ChangeFeed& feed = context.catalog->feed();
  const CatalogOptions& options = context.options.catalog;
  std::optional<catalog::ChangeFeed::Position> position;
  bool local = false;
  Duration interval = kLocalFeedInterval;
  while (!context.tasks.stopping()) {
    const Instant began = context.runtime.now();
    if (position && feed.unchanged_since(*position)) {
      local = true;
      context.feed_time = began;
    } else {
      const auto changes = co_await context.ask([&] { return feed.poll(position); });
      if (changes) position = apply_changes(context, *changes, began);
    }
    // Strict reads of a remote catalog gain nothing from the feed, so it is left ever longer.
    interval = local ? kLocalFeedInterval : std::min(2 * interval, kIdleFeedInterval);
    if (options.consistency == Consistency::kBounded) {
      interval = std::max(std::min(interval, options.max_staleness / 4), kShortestFeedInterval);
    }
    co_await context.tasks.pause(interval);
  }
}

}  // namespace farcache::store
