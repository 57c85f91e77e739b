#pragma once

#include <mutex>
#include <thread>
#include <unordered_map>

#include "backend/http/transfer.h"
#include "base/descriptor.h"

namespace farcache::backend {

// The thread that moves the bytes of every transfer, with libcurl's pool of connections.
class Transport {
 public:
  // The process's one transport, which lives while it has users.
  static std::shared_ptr<Transport> shared();

  Transport();
  // Every transfer must have ended or been cancelled.
  ~Transport();

  void submit(std::unique_ptr<Transfer> transfer);  // Thread-safe.

 private:
  using Clock = Transfer::Clock;

  void run();
  bool admit();
  void wait_and_act();
  void reap();
  void sweep();
  void end(CURL* handle, CURLcode status);
  void watch(curl_socket_t socket, int wanted) const;
  void wake() const;

  std::mutex mutex_;
  std::vector<std::unique_ptr<Transfer>> submitted_;
  bool stopping_ = false;

  // The rest belongs to the thread.
  Descriptor epoll_;
  Descriptor wake_;
  std::optional<Clock::time_point> curl_timer_;
  Clock::time_point next_sweep_;
  std::unordered_map<CURL*, std::unique_ptr<Transfer>> active_;
  std::unique_ptr<CURLM, decltype(&curl_multi_cleanup)> multi_{nullptr, curl_multi_cleanup};
  std::thread thread_;
};

}  // namespace farcache::backend
