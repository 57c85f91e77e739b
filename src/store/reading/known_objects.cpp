#include "store/reading/known_objects.h"

#include "base/units.h"
#include "coding/wire.h"

namespace farcache::store {
namespace {

// With two maps in each of 64 shards, 64 MiB in all: some 80,000 objects.
constexpr std::size_t kBytesPerMap = 512 * kKiB;

std::size_t memory_of(const catalog::Object& object) {
  constexpr std::size_t kMapNodeBytes = 96;
  std::size_t bytes = sizeof object + object.key.size();
  for (const catalog::TextMap* map : {&object.attributes.headers, &object.attributes.tags}) {
    for (const auto& [name, value] : *map) bytes += kMapNodeBytes + name.size() + value.size();
  }
  for (const catalog::Part& part : object.parts) {
    bytes += sizeof part + part.blob.locations.size() * sizeof(catalog::BackendId);
  }
  return bytes;
}

}  // namespace

ObjectName::ObjectName(std::string_view bucket_name, std::string_view object_key)
    : bucket(bucket_name), key(object_key), hash(coding::checksum(key, coding::checksum(bucket))) {}

void KnownObjects::Shard::add(std::uint64_t hash, Entry entry) {
  older.erase(hash);
  auto& place = recent[hash];
  if (place.object) recent_bytes -= memory_of(*place.object);
  recent_bytes += memory_of(*entry.object);
  place = std::move(entry);
  if (recent_bytes > kBytesPerMap) {
    older = std::exchange(recent, {});
    recent_bytes = 0;
  }
}

KnownObjects::Copy KnownObjects::find(const ObjectName& name) {
  Shard& shard = shard_of(name);
  const std::lock_guard lock(shard.mutex);
  Entry entry;
  if (const auto recent = shard.recent.find(name.hash); recent != shard.recent.end()) {
    entry = recent->second;
  } else if (const auto older = shard.older.find(name.hash); older != shard.older.end()) {
    entry = older->second;
    shard.add(name.hash, entry);
  }
  if (entry.object && !name.names(*entry.object)) entry = {};
  return {std::move(entry.object), entry.current, shard.generation, std::move(entry.bucket)};
}

void KnownObjects::keep(const ObjectName& name, std::shared_ptr<const catalog::Object> object,
                        std::shared_ptr<const catalog::Bucket> bucket, std::uint64_t generation) {
  Shard& shard = shard_of(name);
  const std::lock_guard lock(shard.mutex);
  shard.add(name.hash, {std::move(object), generation == shard.generation, std::move(bucket)});
}

std::shared_ptr<const catalog::Object> KnownObjects::drop(const ObjectName& name) {
  Shard& shard = shard_of(name);
  const std::lock_guard lock(shard.mutex);
  ++shard.generation;
  auto node = shard.recent.extract(name.hash);
  if (node) {
    shard.recent_bytes -= memory_of(*node.mapped().object);
  } else {
    node = shard.older.extract(name.hash);
  }
  return node && name.names(*node.mapped().object) ? node.mapped().object : nullptr;
}

void KnownObjects::drop_bucket(std::string_view bucket) {
  for (Shard& shard : shards_) {
    const std::lock_guard lock(shard.mutex);
    ++shard.generation;
    absl::erase_if(shard.older,
                   [&](const auto& item) { return item.second.object->bucket == bucket; });
    absl::erase_if(shard.recent, [&](const auto& item) {
      const catalog::Object& object = *item.second.object;
      if (object.bucket == bucket) shard.recent_bytes -= memory_of(object);
      return object.bucket == bucket;
    });
  }
}

void KnownObjects::drop_all() {
  for (Shard& shard : shards_) {
    const std::lock_guard lock(shard.mutex);
    ++shard.generation;
    shard.recent.clear();
    shard.older.clear();
    shard.recent_bytes = 0;
  }
}

}  // namespace farcache::store
