#include "store/reading/lookup.h"

#include "store/reading/object_reader.h"

namespace farcache::store {
namespace {

using namespace std::chrono_literals;

constexpr Duration kLocalFeedInterval = 50ms;
constexpr Duration kIdleFeedInterval = 1min;
constexpr Duration kShortestFeedInterval = 5ms;

// Ask this before looking at a copy: the feed drops copies first and moves its marks second.
bool copies_are_fresh(Reading& reading, Instant now, Freshness freshness) {
  const Instant polled = reading.feed_time;
  if (polled == Instant::min()) return false;
  const CatalogOptions& options = reading.cluster.consistency;
  return reading.cluster.catalog->feed().unchanged_since(reading.feed_position) ||
         (freshness == Freshness::kAsConfigured && options.consistency == Consistency::kBounded &&
          now - polled < options.max_staleness);
}

catalog::ChangeFeed::Position apply_changes(Reading& reading,
                                            const catalog::ChangeFeed::Changes& changes,
                                            Instant polled) {
  if (changes.reset) {
    reading.known.drop_all();
    reading.known_buckets.drop_all();
  }
  for (const auto& [bucket, key] : changes.keys) {
    if (key.empty()) forget_bucket(reading, bucket);
    reading.known.drop(ObjectName(bucket, key));
  }
  reading.feed_position = changes.next;
  reading.feed_time = polled;
  return changes.next;
}

std::unique_ptr<WindowedReader> reader_for(Reading& reading, const OpenObject& open,
                                           const RangeChooser& choose) {
  if (!choose || open.object->version.is_marker) return nullptr;
  const std::optional<WantedRange> range = choose(*open.object);
  if (!range) return nullptr;
  return std::make_unique<WindowedReader>(reading, open.object, *range, open.pin);
}

void take_found(OpenObject& open, catalog::Found found) {
  open.object = std::make_shared<const catalog::Object>(std::move(found.object));
  // Otherwise every hit would count references to it, on every thread.
  open.bucket = found.bucket->governs_objects() ? std::move(found.bucket) : nullptr;
  open.is_current = found.is_current;
}

}  // namespace

Task<Result<OpenObject>> look_up(Reading& reading, std::string bucket, std::string key,
                                 RangeChooser choose, Freshness freshness) {
  const ObjectName name(bucket, key);
  const Instant now = reading.cluster.runtime.now();
  OpenObject open{.pin = reading.cluster.requests.pin()};
  const bool fresh = copies_are_fresh(reading, now, freshness);
  KnownObjects::Copy copy = reading.known.find(name);
  open.object = std::move(copy.object);
  open.bucket = std::move(copy.bucket);
  std::unique_ptr<WindowedReader> reader =
      open.object ? reader_for(reading, open, choose) : nullptr;

  if (!open.object || !fresh || !copy.current) {
    if (reader) reader->start_early(co_await this_executor);
    Result<catalog::Found> found = co_await reading.cluster.ask(
        [&] { return reading.cluster.catalog->objects().open(bucket, key, std::nullopt); });
    if (!found) {
      if (open.object && !found.is(Code::kUnavailable)) reading.known.drop(name);
      co_return fail(std::move(found.error()));
    }
    const bool had_copy = open.object != nullptr;
    const bool same_version = had_copy && open.object->sequence == found->object.sequence &&
                              open.object->version == found->object.version;
    take_found(open, std::move(*found));
    if (open.is_current) {
      reading.known.keep(name, open.object, open.bucket, copy.generation);
    } else if (had_copy) {
      reading.known.drop(name);
    }
    if (!same_version) reader = reader_for(reading, open, choose);
  }
  if (reader) reading.hot.count(name, open.object, now);
  open.reader = std::move(reader);
  co_return open;
}

Task<Result<OpenObject>> look_up_version(Reading& reading, std::string bucket, std::string key,
                                         catalog::VersionId version, RangeChooser choose) {
  OpenObject open{.pin = reading.cluster.requests.pin()};
  FC_CO_ASSIGN(catalog::Found found, co_await reading.cluster.ask([&] {
    return reading.cluster.catalog->objects().open(bucket, key, version);
  }));
  take_found(open, std::move(found));
  open.reader = reader_for(reading, open, choose);
  co_return open;
}

Task<Result<std::shared_ptr<const catalog::Bucket>>> look_up_bucket(Reading& reading,
                                                                    std::string name,
                                                                    Freshness freshness) {
  const bool fresh = copies_are_fresh(reading, reading.cluster.runtime.now(), freshness);
  KnownBuckets::Copy copy = reading.known_buckets.find(name);
  if (copy.bucket && fresh) co_return std::move(copy.bucket);
  Result<catalog::Bucket> found =
      co_await reading.cluster.ask([&] { return reading.cluster.catalog->buckets().find(name); });
  if (copy.bucket && found.is(Code::kNoSuchBucket)) reading.known_buckets.drop_all();
  if (!found) co_return fail(std::move(found.error()));
  auto bucket = std::make_shared<const catalog::Bucket>(std::move(*found));
  reading.known_buckets.keep(bucket, copy.generation);
  co_return bucket;
}

void forget_bucket(Reading& reading, std::string_view name) {
  reading.known_buckets.drop_all();
  reading.known.drop_bucket(name);
}

Task<> follow_changes(Reading& reading) {
  catalog::ChangeFeed& feed = reading.cluster.catalog->feed();
  const CatalogOptions& options = reading.cluster.consistency;
  std::optional<catalog::ChangeFeed::Position> position;
  bool local = false;
  Duration interval = kLocalFeedInterval;
  while (!reading.cluster.tasks.stopping()) {
    const Instant began = reading.cluster.runtime.now();
    if (position && feed.unchanged_since(*position)) {
      local = true;
      reading.feed_time = began;
    } else {
      const auto changes = co_await reading.cluster.ask([&] { return feed.poll(position); });
      if (changes) position = apply_changes(reading, *changes, began);
    }
    // Strict reads of a remote catalog gain nothing from the feed, so it is left ever longer.
    interval = local ? kLocalFeedInterval : std::min(2 * interval, kIdleFeedInterval);
    if (options.consistency == Consistency::kBounded) {
      interval = std::max(std::min(interval, options.max_staleness / 4), kShortestFeedInterval);
    }
    co_await reading.cluster.tasks.pause(interval);
  }
}

std::unique_ptr<ObjectReader> read_blob(Reading& reading, const catalog::Blob& blob) {
  const catalog::Object alone{.size = blob.size, .parts = {{.blob = blob}}};
  return std::make_unique<WindowedReader>(reading, std::make_shared<const catalog::Object>(alone),
                                          ByteRange{0, blob.size}, reading.cluster.requests.pin());
}

}  // namespace farcache::store
