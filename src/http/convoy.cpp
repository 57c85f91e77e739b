#include "http/convoy.h"

#include <boost/asio/post.hpp>

namespace farcache::http {

Task<> Convoy::regroup() {
  const auto enlist = [this](Waiter waiter) {
    waiting_.push_back(std::move(waiter));
    schedule();
  };
  return boost::asio::async_initiate<const boost::asio::use_awaitable_t<>&, void()>(
      enlist, boost::asio::use_awaitable);
}

void Convoy::schedule() {
  if (!std::exchange(scheduled_, true)) boost::asio::post(loop_, [this] { run_round(); });
}

void Convoy::run_round() {
  // One request's worth. With no limit, pipelined requests could hold the loop.
  constexpr int kSteps = 3;
  for (int step = 0; step < kSteps; ++step) {
    leaving_.swap(waiting_);
    for (Waiter& waiter : leaving_) waiter();
    leaving_.clear();
  }
  scheduled_ = false;
  if (!waiting_.empty()) schedule();
}

}  // namespace farcache::http
