#include "backend/open.h"

#include "backend/directory/directory_backend.h"
#include "backend/s3/s3_backend.h"

namespace farcache::backend {

Result<std::unique_ptr<Backend>> open_backend(Runtime& runtime, const BackendOptions& options) {
  if (options.timeout <= Duration::zero()) {
    return fail(Code::kInvalid, "a backend's time-out must be more than zero");
  }
  if (options.url.starts_with("file:")) return open_directory_backend(runtime, options);
  if (options.url.starts_with("http://") || options.url.starts_with("https://")) {
    return open_s3_backend(runtime, options);
  }
  return fail(Code::kInvalid, "a backend's URL starts with file:, http:// or https://");
}

}  // namespace farcache::backend
