#pragma once

#include "backend/open.h"

namespace farcache::backend {

Result<std::unique_ptr<Backend>> open_s3_backend(Runtime& runtime, const BackendOptions& options);

}  // namespace farcache::backend
