#include "backend/directory/directory_backend.h"

#include <fcntl.h>

#include "backend/directory/files.h"
#include "base/disk_threads.h"
#include "base/guarded.h"
#include "base/text.h"

namespace farcache::backend {
namespace {

class DirectoryBackend final : public Backend {
 public:
  DirectoryBackend(Runtime& runtime, const std::string& root, Duration timeout)
      : runtime_(runtime), files_(std::make_shared<Files>(root)), threads_(runtime, timeout) {}

  Task<Result<>> put(std::string name, Bytes contents) override {
    return threads_.run<void>([=, files = files_, anchor = anchor(), salt = runtime_.random()] {
      return files->put(name, contents.view(), salt, anchor.get());
    });
  }

  Task<Result<Buffer>> get(std::string name, std::optional<ByteRange> range) override {
    return threads_.run<Buffer>(
        [=, files = files_, anchor = anchor()] { return files->get(name, range, anchor.get()); });
  }

  Task<Result<>> remove(std::string name) override {
    return threads_.run<void>(
        [=, files = files_, anchor = anchor()] { return files->remove(name, anchor.get()); });
  }

  Task<Result<std::vector<Entry>>> list(std::string prefix, std::string after,
                                        std::size_t limit) override {
    return threads_.run<std::vector<Entry>>([=, files = files_, anchor = anchor()] {
      return files->list(prefix, after, limit, anchor.get());
    });
  }

  void hold_to(std::shared_ptr<const Anchor> anchor) override {
    anchor_.with([&](auto& held) { held = std::move(anchor); });
  }

  void close() override { threads_.close(); }

 private:
  std::shared_ptr<const Anchor> anchor() {
    return anchor_.with([](const auto& held) { return held; });
  }

  Guarded<std::shared_ptr<const Anchor>> anchor_;
  Runtime& runtime_;
  std::shared_ptr<Files> files_;
  DiskThreads threads_;
};

// A failure shows later, as a backend that is down.
void make_durably(const std::filesystem::path& directory) {
  std::error_code error;
  if (std::filesystem::exists(directory, error) || !directory.has_relative_path()) return;
  make_durably(directory.parent_path());
  std::filesystem::create_directory(directory, error);
  const Descriptor parent(::open(directory.parent_path().c_str(), O_RDONLY | O_CLOEXEC));
  if (parent) ::fsync(parent.get());
}

}  // namespace

Result<std::unique_ptr<Backend>> open_directory_backend(Runtime& runtime,
                                                        const BackendOptions& options) {
  const std::filesystem::path root = options.url.substr(options.url.find(':') + 1);
  if (!root.is_absolute()) {
    return fail(Code::kInvalid, quote(options.url) + " is not an absolute path");
  }
  if (options.create_directory) make_durably(root);
  return std::make_unique<DirectoryBackend>(runtime, root, options.timeout);
}

}  // namespace farcache::backend
