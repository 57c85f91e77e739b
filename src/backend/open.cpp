#include "backend/open.h"

#include "backend/azure/azure_backend.h"
#include "backend/directory/directory_backend.h"
#include "backend/keys/keys.h"
#include "backend/s3/s3_backend.h"
#include "base/text.h"

namespace farcache::backend {

Result<std::unique_ptr<Backend>> open_backend(Runtime& runtime, const BackendOptions& options) {
  if (options.timeout <= Duration::zero()) {
    return fail(Code::kInvalid, "a backend's time-out must be more than zero");
  }
  if (options.url.starts_with("file:")) return open_directory_backend(runtime, options);
  if (options.url.starts_with("http://") || options.url.starts_with("https://")) {
    std::error_code error;
    if (!options.ca_file.empty() && !std::filesystem::is_regular_file(options.ca_file, error)) {
      return fail(Code::kInvalid, "there is no ca_file " + quote(options.ca_file.string()));
    }
    FC_TRY(Keys::in(options).check());
    return options.protocol == Protocol::kAzure ? open_azure_backend(runtime, options)
                                                : open_s3_backend(runtime, options);
  }
  return fail(Code::kInvalid, "a backend's URL starts with file:, http:// or https://");
}

}  // namespace farcache::backend
