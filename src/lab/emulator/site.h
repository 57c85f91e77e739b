#pragma once

#include <map>
#include <string>

#include "http/server.h"
#include "lab/emulator/bucket.h"

namespace farcache::lab {

// The emulated buckets as one site sees them: the part of S3 that a backend needs, with each
// answer held back by the site's latency to that bucket. It checks no signature.
class EmulatedSite final : public http::Handler {
 public:
  struct Route {
    EmulatedBucket* bucket = nullptr;
    Duration latency{};
  };
  using Routes = std::map<std::string, Route, std::less<>>;

  EmulatedSite(Runtime& runtime, Routes routes) : runtime_(runtime), routes_(std::move(routes)) {}

  Task<> handle(http::Exchange& exchange) override;

 private:
  Runtime& runtime_;
  Routes routes_;
};

}  // namespace farcache::lab
