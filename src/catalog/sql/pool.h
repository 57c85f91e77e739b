#pragma once

#include <condition_variable>
#include <mutex>

#include "catalog/sql/driver.h"

namespace farcache::catalog::sql {

// Connections, made as they are needed, up to a limit. Thread-safe.
class Pool {
 public:
  Pool(Driver& driver, std::size_t limit) : driver_(driver), limit_(limit) {}

  Result<std::unique_ptr<Connection>> take();
  // Once for each connection taken; null if it was dropped.
  void give_back(std::unique_ptr<Connection> connection);
  // For when one connection proves dead: the others probably are too.
  void drop_idle();
  void close();

 private:
  Driver& driver_;
  const std::size_t limit_;
  std::mutex mutex_;
  std::condition_variable freed_;
  std::vector<std::unique_ptr<Connection>> idle_;
  std::size_t taken_ = 0;
  bool closed_ = false;
};

inline auto closed_error() { return fail(Code::kUnavailable, "the catalog is closed"); }

}  // namespace farcache::catalog::sql
