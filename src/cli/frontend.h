#pragma once

#include <memory>

#include "admin/service.h"
#include "api/service.h"
#include "cli/deployment.h"

namespace farcache::cli {

// A serving gateway: the store, the S3 port and the admin port. Destroying it lets the requests in
// flight finish.
class Frontend {
 public:
  // `note` is shown on the dashboard.
  static Result<std::unique_ptr<Frontend>> start(Config config, std::string note = {});
  Frontend(std::unique_ptr<Deployment> deployment, std::string note);
  ~Frontend();

  // Takes the settings that can change while serving. On failure it takes none.
  Result<> reload(const Config& config);
  Result<> reopen_access_log() { return monitor_.access_log().open(access_log_); }

  [[nodiscard]] const Config& config() const { return deployment_->config(); }  // As it started.
  // With the ports that were bound.
  [[nodiscard]] Address s3_address() const { return {config().listen.host, s3_server_->port()}; }
  [[nodiscard]] Address admin_address() const {
    return {config().admin_listen.host, admin_server_->port()};
  }
  [[nodiscard]] std::string s3_url() const;
  [[nodiscard]] std::string admin_url() const;

 private:
  Result<> listen();

  std::unique_ptr<Deployment> deployment_;
  std::filesystem::path access_log_;
  admin::Monitor monitor_;
  admin::Service admin_;
  api::Service s3_;
  std::unique_ptr<http::Server> s3_server_;
  std::unique_ptr<http::Server> admin_server_;
};

}  // namespace farcache::cli
