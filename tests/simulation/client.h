#pragma once

#include "simulation/world.h"

// Whole-object calls on a store, as the API makes them.
namespace farcache::store::sim {

inline const std::string kBucket = "bucket";

// `size` bytes that depend on `seed`.
std::string contents_of(std::uint64_t seed, std::size_t size);

// An encryption key that depends on `seed`.
inline crypto::Key key_from(std::uint64_t seed) {
  return *crypto::Key::from_bytes(contents_of(seed, crypto::Key::kSize));
}

struct Write {
  std::string key;
  std::string contents;
  std::string etag = "etag";
  catalog::Condition condition;
  Duration pause{};  // Between pieces.
  std::string bucket = kBucket;
  catalog::Protection protection;
  catalog::TextMap tags;
};
Task<Result<catalog::Changed>> put_version(Process& process, Write write);
Task<Result<>> put(Process& process, Write write);
// In two parts. Without `complete` the upload is left unfinished.
Task<Result<>> put_in_parts(Process& process, Write write, bool complete);

struct Got {
  std::shared_ptr<const catalog::Object> object;
  ByteRange range;
  std::string bytes;
  ReadReport report;
};
// `pause` is between stripes.
Task<Result<Got>> get(Process& process, std::string key, RangeChooser choose, Duration pause);
Task<Result<Got>> get(Process& process, std::string key);
Task<Result<Got>> get_version(Process& process, std::string bucket, std::string key,
                              catalog::VersionId version);

}  // namespace farcache::store::sim
