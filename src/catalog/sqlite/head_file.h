#pragma once

#include <atomic>
#include <cstdint>
#include <memory>
#include <string>

#include "base/descriptor.h"
#include "base/result.h"

namespace farcache::catalog::sqlite {

// The head of the change feed, in a file that every process of one catalog maps, so that a reader
// learns with one load that nothing has changed.
//
// Every write transaction publishes the head that it is about to commit, while it holds the write
// lock. So the value differs from an old head before any change is visible. A crash or a failed
// commit leaves it too high, which only makes readers ask the database, until the next transaction
// sets it right. Opening the catalog is such a transaction, so a stale file does no harm.
//
// Its locks also tell whether the catalog is in use, and whose turn it is to write.
class HeadFile {
 public:
  static Result<std::unique_ptr<HeadFile>> open(const std::string& catalog_path, bool alone);
  HeadFile(Descriptor file, std::int64_t* mapped) : file_(std::move(file)), mapped_(mapped) {}
  ~HeadFile();

  void publish(std::int64_t head) { std::atomic_ref(*mapped_).store(head); }
  [[nodiscard]] std::int64_t head() const { return std::atomic_ref(*mapped_).load(); }

  // Up to 3.51.2, SQLite can lose a transaction that commits while another connection checkpoints
  // (its "WAL-reset bug"), and a checkpoint runs after the write lock is let go. So writers take
  // turns on a lock of their own, which covers both. False if another process has the turn.
  bool try_take_turn() { return set_turn_lock(true); }
  void end_turn() { set_turn_lock(false); }

 private:
  bool set_turn_lock(bool locked);

  Descriptor file_;
  std::int64_t* mapped_;
};

// Opens or creates a file and locks it with flock's `mode`. False if another's lock is in the way.
Result<Descriptor> try_lock_file(const std::string& path, int mode);

}  // namespace farcache::catalog::sqlite
