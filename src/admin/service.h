#pragma once

#include <atomic>
#include <mutex>
#include <string>

#include "admin/monitor.h"
#include "http/server.h"

namespace farcache::admin {

// The admin port: /healthz, /metrics, /status, /history and the dashboard. It changes nothing.
//
// All but /healthz need the token, as a bearer token or as the password of Basic authentication.
// Without a token the request must name a loopback host, so that a web page cannot read the port
// by pointing its own domain at it.
class Service final : public http::Handler {
 public:
  explicit Service(Monitor& monitor) : monitor_(monitor) {}

  void set_token(std::string token);  // Empty for none.
  void set_serving(bool serving) { serving_ = serving; }

  Task<> handle(http::Exchange& exchange) override;

 private:
  struct Page;
  [[nodiscard]] std::optional<Page> refusal(const http::Request& request) const;
  Task<Page> page_for(const http::Request& request);

  Monitor& monitor_;
  std::atomic<bool> serving_ = false;
  mutable std::mutex mutex_;
  std::string token_;
};

}  // namespace farcache::admin
