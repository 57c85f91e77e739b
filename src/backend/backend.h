#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "base/bytes.h"
#include "base/result.h"
#include "base/task.h"

namespace farcache::backend {

// The largest file that farcache stores is a 64 MiB chunk with its checksums.
inline constexpr std::uint64_t kMaxFileBytes = std::uint64_t{65} << 20;

struct Entry {
  std::string name;
  std::uint64_t size = 0;
};

// A file by which a place is recognised.
struct Anchor {
  std::string name;
  std::string contents;
};

struct Advice {
  std::string cause;
  std::string remedy;
  bool loses_data = false;
};

struct BackendOptions;

// A flat store of files: a bucket or a directory. Names are farcache's own, made of
// [a-z0-9.-] and '/'. Thread-safe.
//
// Each call is one attempt and always ends, if only by time-out. kNotFound means that the backend
// is there and says that the file is not. kOverloaded means that it throttles. All else is
// kUnavailable or kDenied, a missing bucket or root directory included.
class Backend {
 public:
  virtual ~Backend() = default;

  // Durable on success. After a failure the file may exist, or appear later.
  virtual Task<Result<>> put(std::string name, Bytes contents) = 0;
  // The whole file, or the part of it that lies in `range`, which may be none.
  virtual Task<Result<Buffer>> get(std::string name, std::optional<ByteRange> range) = 0;
  // Succeeds if the file is absent.
  virtual Task<Result<>> remove(std::string name) = 0;
  // Names that start with `prefix` and sort after `after`, in byte order. Fewer than `limit` only
  // at the end.
  virtual Task<Result<std::vector<Entry>>> list(std::string prefix, std::string after,
                                                std::size_t limit) = 0;
  // For a place that can change under a running process, as a mount point can: calls that begin
  // from now on write, remove, list and report absence only while the anchor is there. The anchor's
  // own file is exempt, and null ends the check.
  virtual void hold_to(std::shared_ptr<const Anchor> /*anchor*/) {}
  // Whether it removes files by itself, or may do so by rules that cannot be checked.
  virtual Task<std::optional<Advice>> check_lifecycle() { co_return std::nullopt; }
  // Whether it keeps and bills files that were removed. Ask after a removal.
  virtual Task<Result<std::optional<Advice>>> check_retention() { co_return std::nullopt; }
  // Takes the keys of `options`, which are for the same place.
  virtual void reload_keys(const BackendOptions& /*options*/) {}
  // Whether a long transfer is moving bytes just now, so that silence may be the link's doing.
  [[nodiscard]] virtual bool busy() const { return false; }
  // Ends the calls in flight as soon as it can. They and all later ones fail with kUnavailable.
  virtual void close() = 0;
};

}  // namespace farcache::backend
