#pragma once

#include <functional>
#include <mutex>
#include <thread>

#include "backend/open.h"

namespace farcache::backend {

struct Keys {
  // As they were when the configuration was read.
  static Keys in(const BackendOptions& options) {
    return {options.access_key, options.secret_key, options.session_token};
  }
  [[nodiscard]] bool same_as(const Keys& other) const {
    return access_key == other.access_key && secret_key == other.secret_key &&
           session_token == other.session_token;
  }
  // Fails, without repeating them, if they could not be sent in a header.
  [[nodiscard]] Result<> check() const;

  std::string access_key;
  std::string secret_key;
  std::string session_token;
  std::optional<WallTime> expires;
};

// The keys that a backend signs with, fetched anew before they expire and when they are refused.
// Thread-safe.
class KeyHolder {
 public:
  using Fetch = std::function<Task<Result<Keys>>(std::stop_token)>;  // It may block.
  using Held = std::shared_ptr<const Keys>;

  // Its own, or the one that all backends with `credentials = "aws"` share.
  static std::shared_ptr<KeyHolder> of(Runtime& runtime, const BackendOptions& options);

  // Unless they expire, it fetches no more often than every `least_gap`.
  KeyHolder(Runtime& runtime, Fetch fetch, Held first, Duration least_gap);

  // It waits for new ones only if the old ones have expired.
  Task<Result<Held>> current();
  // Whether it has others now.
  Task<bool> replace_refused(Held refused);
  // After the configuration was read again.
  void reload(const BackendOptions& options);
  // Cuts a fetch short, and begins no other.
  void close();

 private:
  // The end of the fetch that is under way, if one is or may be begun. It needs mutex_.
  std::shared_ptr<Signal> renew();
  void note_outcome(Result<Keys> fetched, int reloads);

  Runtime& runtime_;
  const Duration least_gap_;
  std::mutex mutex_;
  Fetch fetch_;
  Held keys_;
  std::optional<Error> failure_;  // Of the last fetch.
  Instant renew_at_ = Instant::max();
  Instant next_fetch_;  // No sooner.
  std::shared_ptr<Signal> fetching_;
  int reloads_ = 0;
  bool closed_ = false;
  std::jthread fetcher_;
};

}  // namespace farcache::backend
