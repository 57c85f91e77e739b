#pragma once

#include <memory>
#include <vector>

#include "api/options.h"
#include "http/server.h"
#include "store/store.h"

namespace farcache::api {

struct Shared;

// The S3 API over a store. Give it to an http::Server. Thread-safe.
class Service final : public http::Handler {
 public:
  Service(Runtime& runtime, store::Store& store, ServiceOptions options);
  ~Service() override;

  // Requests in flight keep the key they began with.
  void replace_keys(std::vector<AccessKey> keys);

  Task<> handle(http::Exchange& exchange) override;
  Task<> refuse(http::Exchange& exchange, http::Refusal refusal) override;
  [[nodiscard]] bool short_of_memory() const override;
  [[nodiscard]] bool guests_short_of_memory() const override;

 private:
  std::unique_ptr<Shared> shared_;
};

}  // namespace farcache::api
