#pragma once

#include <functional>
#include <stop_token>
#include <vector>

#include "base/bytes.h"
#include "base/result.h"
#include "base/task.h"
#include "catalog/catalog.h"

// An object's bytes on their way in and out. Use a stream from one coroutine; it may be dropped
// between any two calls.
namespace farcache::store {

// Bytes that are on the backends, and not yet part of any object.
struct StagedBlob {
  catalog::Blob blob;
  std::vector<catalog::Repair> degraded;
};

// Keep it until its blob is committed: that holds the collector off.
class BlobWriter {
 public:
  virtual ~BlobWriter() = default;

  // Keeps `bytes` without copying, and waits only when its window of stripes is full. Pieces may
  // have any size, but a small slice pins the whole of its buffer. kOverloaded if memory stays
  // short.
  virtual Task<Result<>> append(Bytes bytes) = 0;
  // Returns once every stripe is durable.
  virtual Task<Result<StagedBlob>> finish() = 0;
};

struct ReadReport {
  std::uint64_t chunks = 0;         // Data chunks that the range touches.
  std::uint64_t cached_chunks = 0;  // Of those, how many were in the cache.
  bool decoded = false;             // Whether the first stripe needed parity.
};

class ObjectReader {
 public:
  virtual ~ObjectReader() = default;

  // The next verified bytes, up to a row of them; none at the end. They count against the
  // memory limit until the next call.
  virtual Task<Result<std::vector<Bytes>>> next() = 0;
  // Its fetches stop waiting once the `client` has left, as they do when it is destroyed.
  virtual void stop_with(std::stop_token client) = 0;
  // Valid after the first next().
  [[nodiscard]] virtual ReadReport report() const = 0;
};

struct WantedRange : ByteRange {
  WantedRange(ByteRange bytes, bool open_ended = false)
      : ByteRange(bytes), is_open_ended(open_ended) {}

  bool is_open_ended;         // As `bytes=N-` is, whose sender often leaves early.
  bool is_for_guest = false;  // Such reads together get only half of the memory.
};

// Says which bytes of an object a request wants, if any. It may be asked about a version that then
// proves out of date, so it must have no effect.
using RangeChooser = std::function<std::optional<WantedRange>(const catalog::Object&)>;

enum class Freshness {
  kAsConfigured,  // Under bounded consistency, it may be a little out of date.
  kLatest,        // For whatever a change is based on.
};

struct OpenObject {
  std::shared_ptr<const catalog::Object> object;
  std::unique_ptr<ObjectReader> reader;  // Null if no range was chosen.
  std::shared_ptr<void> pin;             // While it lives, the object's blobs are not collected.
  std::shared_ptr<const catalog::Bucket>
      bucket;  // Null unless it has versioning or lifecycle rules.
  bool is_current = true;
};

}  // namespace farcache::store
