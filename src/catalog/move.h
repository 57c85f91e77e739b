#pragma once

#include <cstdint>
#include <functional>
#include <string>

#include "base/result.h"

namespace farcache::catalog {

struct MoveOptions {
  std::string from;  // A SQLite catalog that no process has open.
  std::string to;    // A PostgreSQL database whose catalog, if it has one, was never used.
  std::uint64_t random = 0;
  std::function<void(std::uint64_t rows)> on_progress;
};

struct MoveReport {
  std::uint64_t buckets = 0;
  std::uint64_t objects = 0;
  std::uint64_t uploads = 0;
};

// Copies a catalog in one transaction. From just before that commits, the old one refuses to open,
// so the two are never both in use. A move that was cut short can be run again.
Result<MoveReport> move_catalog(const MoveOptions& options);

}  // namespace farcache::catalog
