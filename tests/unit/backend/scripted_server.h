#pragma once

#include <condition_variable>
#include <deque>
#include <mutex>
#include <string>
#include <thread>
#include <vector>

#include <fmt/core.h>
#include <netinet/in.h>
#include <sys/socket.h>

#include "base/descriptor.h"

namespace farcache::backend {

// Answers requests on loopback with raw bytes, in turn; the last answer is repeated. It serves one
// connection at a time, and ignores a request's body.
class ScriptedServer {
 public:
  struct Answer {
    std::string bytes;
    bool hang_up = false;
  };

  ScriptedServer() {
    sockaddr_in address{.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    socklen_t size = sizeof address;
    auto* const generic = reinterpret_cast<sockaddr*>(&address);
    if (::bind(listener_.get(), generic, size) != 0 || ::listen(listener_.get(), 16) != 0 ||
        ::getsockname(listener_.get(), generic, &size) != 0) {
      throw std::runtime_error("cannot listen: " + errno_text());
    }
    url_ = fmt::format("http://127.0.0.1:{}/bucket", ntohs(address.sin_port));
    thread_ = std::jthread([this] { accept_all(); });
  }
  ~ScriptedServer() {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
    ::shutdown(listener_.get(), SHUT_RDWR);
    if (client_) ::shutdown(client_.get(), SHUT_RDWR);
  }

  [[nodiscard]] const std::string& url() const { return url_; }
  void answer(std::deque<Answer> answers) {
    const std::lock_guard lock(mutex_);
    answers_ = std::move(answers);
  }
  // The request line and headers. Waits for that request.
  std::string request(std::size_t index) {
    std::unique_lock lock(mutex_);
    asked_.wait(lock, [&] { return index < requests_.size(); });
    return requests_[index];
  }
  int connections() {
    const std::lock_guard lock(mutex_);
    return connections_;
  }

 private:
  void accept_all() {
    while (Descriptor client{::accept(listener_.get(), nullptr, nullptr)}) {
      std::unique_lock lock(mutex_);
      if (stopping_) return;
      client_ = std::move(client);
      ++connections_;
      lock.unlock();
      while (answer_one()) continue;
      ::shutdown(client_.get(), SHUT_WR);
    }
  }

  bool answer_one() {
    std::string head;
    for (char next = 0; !head.ends_with("\r\n\r\n"); head += next) {
      if (::read(client_.get(), &next, 1) != 1) return false;
    }
    std::unique_lock lock(mutex_);
    requests_.push_back(head);
    asked_.notify_all();
    const Answer answer = answers_.front();
    if (answers_.size() > 1) answers_.pop_front();
    lock.unlock();
    ::send(client_.get(), answer.bytes.data(), answer.bytes.size(), MSG_NOSIGNAL);
    return !answer.hang_up;
  }

  Descriptor listener_{::socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0)};
  std::string url_;
  std::mutex mutex_;
  std::condition_variable asked_;
  Descriptor client_;
  std::deque<Answer> answers_;
  std::vector<std::string> requests_;
  int connections_ = 0;
  bool stopping_ = false;
  std::jthread thread_;
};

}  // namespace farcache::backend
