#include "api/body/digester.h"

#include "base/units.h"

namespace farcache::api {
namespace {

// Enough to keep MD5 busy while the caller waits its turn for a processor.
constexpr std::size_t kMaxBacklog = 4 * kMiB;
// Less is digested sooner than it is handed to another thread.
constexpr std::size_t kMaxInlineSize = 16 * kKiB;
// After this much, a lane lets other work have its thread.
constexpr std::size_t kTurnSize = kMiB;

// Counts for something even if it has no data.
std::size_t weight_of(const Block& block) {
  return block.bytes.size() + (block.chunk_ends.size() + 1) * kKiB;
}

}  // namespace

// One digest. It takes the blocks in order, on whichever thread is free.
class Digester::Lane : public std::enable_shared_from_this<Lane> {
 public:
  Lane(Runtime& runtime, std::function<void(const Block&)> step)
      : runtime_(runtime), step_(std::move(step)) {}

  void digest_now(const Block& block) { step_(block); }

  void push(std::shared_ptr<const Block> block) {
    const std::lock_guard lock(mutex_);
    queue_.push_back(std::move(block));
    if (!std::exchange(running_, true)) schedule();
  }

 private:
  void schedule() {
    runtime_.post(Pool::kCompute, [self = shared_from_this()] { self->take_turn(); });
  }

  void take_turn() {
    for (std::size_t done = 0; done < kTurnSize;) {
      const std::shared_ptr<const Block> block = pop();
      if (!block) return;
      step_(*block);
      done += weight_of(*block);
    }
    schedule();
  }

  std::shared_ptr<const Block> pop() {
    const std::lock_guard lock(mutex_);
    running_ = !queue_.empty();
    if (!running_) return nullptr;
    auto block = std::move(queue_.front());
    queue_.pop_front();
    return block;
  }

  Runtime& runtime_;
  std::function<void(const Block&)> step_;
  std::mutex mutex_;
  std::deque<std::shared_ptr<const Block>> queue_;
  bool running_ = false;
};

void Digester::compute(const Algorithm& algorithm) {
  std::shared_ptr<Hasher>& hasher = hashers_[&algorithm];
  if (hasher) return;
  hasher = std::make_shared<Hasher>(algorithm);
  lanes_.push_back(std::make_shared<Lane>(
      runtime_, [hasher](const Block& block) { hasher->add(block.bytes.view()); }));
}

void Digester::verify(std::shared_ptr<ChunkVerifier> verifier) {
  lanes_.push_back(std::make_shared<Lane>(runtime_, [verifier](const Block& block) {
    verifier->add(block.bytes.view(), block.chunk_ends);
  }));
}

Task<> Digester::add(Block block) {
  const std::size_t weight = weight_of(block);
  if (backlog_.empty() && weight <= kMaxInlineSize) {
    for (const auto& lane : lanes_) lane->digest_now(block);
    co_return;
  }
  {
    const auto digested = std::make_shared<Signal>();
    const std::shared_ptr<const Block> shared(new Block(std::move(block)),
                                              [digested](const Block* finished) {
                                                delete finished;
                                                digested->fire();
                                              });
    for (const auto& lane : lanes_) lane->push(shared);
    backlog_.push_back({weight, digested});
    backlog_size_ += weight;
  }
  co_await wait_for_backlog(kMaxBacklog);
}

Task<> Digester::wait_for_backlog(std::size_t at_most) {
  for (; backlog_size_ > at_most; backlog_.pop_front()) {
    co_await backlog_.front().digested->wait();
    backlog_size_ -= backlog_.front().size;
  }
}

Task<Digester::Digests> Digester::finish() {
  co_await wait_for_backlog(0);
  Digests digests;
  for (const auto& [algorithm, hasher] : hashers_) digests[algorithm] = hasher->finish();
  co_return digests;
}

}  // namespace farcache::api
