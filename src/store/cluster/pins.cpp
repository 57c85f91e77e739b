#include "store/cluster/pins.h"

#include "base/guarded.h"

namespace farcache::store {

class Pins::Pin {
 public:
  Pin(Shard& shard, const Timeline& timeline) : shard_(shard) {
    const std::lock_guard lock(shard_.mutex);
    place_ = shard_.began.insert(shard_.began.end(), timeline.now());
  }
  Pin(const Pin&) = delete;
  ~Pin() {
    const std::lock_guard lock(shard_.mutex);
    shard_.began.erase(place_);
  }

 private:
  Shard& shard_;
  std::list<WallTime>::iterator place_;
};

std::shared_ptr<void> Pins::pin() {
  return std::make_shared<Pin>(shards_[thread_number() % shards_.size()], timeline_);
}

std::optional<WallTime> Pins::oldest() const {
  std::optional<WallTime> oldest;
  for (const Shard& shard : shards_) {
    const std::lock_guard lock(shard.mutex);
    if (!shard.began.empty() && (!oldest || shard.began.front() < *oldest))
      oldest = shard.began.front();
  }
  return oldest;
}

}  // namespace farcache::store
