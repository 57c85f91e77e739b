#include "backend/open.h"

#include "backend/directory/directory_backend.h"

namespace farcache::backend {

Result<std::unique_ptr<Backend>> open_backend(Runtime& runtime, const BackendOptions& options) {
  if (options.url.starts_with("file:")) return open_directory_backend(runtime, options);
  return fail(Code::kInvalid, "a backend's URL starts with file:, http:// or https://");
}

}  // namespace farcache::backend
