#pragma once

#include <filesystem>
#include <memory>

#include "cli/frontend.h"
#include "lab/emulator/emulator.h"
#include "lab/load/bucket_client.h"

namespace farcache::cli {

struct DemoGateway {
  std::unique_ptr<Frontend> frontend;
  std::unique_ptr<lab::BucketClient> client;
  std::filesystem::path config_file;
};

// What the demo's gateways share: the paper's emulated regions, a key, and a temporary folder with
// their catalog, which goes when the stage does. The gateways must go first.
class DemoStage {
 public:
  static constexpr std::string_view kBucket = "demo";
  static constexpr std::uint64_t kChunkSize = 128 * kKiB;

  struct Setup {
    std::string name;
    std::string read_mode = "fastest";
    std::uint64_t cache_size = 0;
    Address listen;
    Address admin_listen;
  };

  static Result<std::unique_ptr<DemoStage>> open(Runtime& runtime, const std::string& site);
  DemoStage() = default;
  DemoStage(const DemoStage&) = delete;
  ~DemoStage();

  [[nodiscard]] Result<DemoGateway> start_gateway(Setup setup) const;
  [[nodiscard]] const api::AccessKey& key() const { return key_; }

 private:
  [[nodiscard]] Result<std::filesystem::path> write_config(const Setup& setup) const;

  std::unique_ptr<lab::Emulator> emulator_;
  std::size_t site_ = 0;
  api::AccessKey key_;
  std::filesystem::path folder_;
};

}  // namespace farcache::cli
