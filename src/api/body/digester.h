#pragma once

#include <deque>
#include <map>
#include <memory>
#include <vector>

#include "api/body/aws_chunked.h"
#include "api/body/checksum.h"
#include "base/bytes.h"
#include "base/runtime.h"

namespace farcache::api {

// A stretch of a body.
struct Block {
  Bytes bytes;
  std::vector<ChunkEnd> chunk_ends;
  std::shared_ptr<void> lease;  // Held until the block is digested.
};

// Computes the digests of one body on the compute pool, each beside the others and beside the
// caller, who goes on reading and storing. MD5 is the slowest stage of an upload, so it must never
// wait for the rest. Use it from one coroutine; it may be dropped at any point.
class Digester {
 public:
  explicit Digester(Runtime& runtime) : runtime_(runtime) {}

  // Before the first block.
  void compute(const Algorithm& algorithm);
  void verify(std::shared_ptr<ChunkVerifier> verifier);

  // Waits only while several MiB are undigested.
  Task<> add(Block block);

  using Digests = std::map<const Algorithm*, std::string>;  // Raw bytes.
  // The verifier has then seen every block too.
  Task<Digests> finish();

 private:
  class Lane;
  struct Pending {
    std::size_t size;
    std::shared_ptr<Signal> digested;
  };

  Task<> wait_for_backlog(std::size_t at_most);

  Runtime& runtime_;
  std::map<const Algorithm*, std::shared_ptr<Hasher>> hashers_;
  std::vector<std::shared_ptr<Lane>> lanes_;
  std::deque<Pending> backlog_;
  std::size_t backlog_size_ = 0;
};

}  // namespace farcache::api
