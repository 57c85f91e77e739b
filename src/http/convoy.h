#pragma once

#include <vector>

#include <boost/asio/use_awaitable.hpp>

#include "base/task.h"

namespace farcache::http {

// Makes the requests that are ready on one loop take each step together: all are read, then all
// are handled, then all are answered. A system call on a socket pushes the handler's code out of
// the processor's caches and the handler does the same to the kernel's, so taking turns is slow.
// Nothing waits for a request that has not arrived.
class Convoy {
 public:
  explicit Convoy(Executor loop) : loop_(std::move(loop)) {}

  // Resumes once the loop has run what else is ready, in a row with the others that wait here.
  Task<> regroup();

 private:
  using Waiter = boost::asio::async_result<boost::asio::use_awaitable_t<>, void()>::handler_type;

  void schedule();
  void run_round();

  Executor loop_;
  bool scheduled_ = false;  // A round is posted or running.
  std::vector<Waiter> waiting_;
  std::vector<Waiter> leaving_;
};

}  // namespace farcache::http
