#pragma once

#include <gmock/gmock.h>

#include "backend/open.h"
#include "base/system_runtime.h"
#include "support/results.h"

namespace farcache::backend {

using testing::ElementsAre;
using testing::HasSubstr;

// Blocking calls to `backend`.
class BackendTest : public testing::Test {
 protected:
  void open(const BackendOptions& with) { backend = must(open_backend(runtime, with)); }

  Result<> put(const std::string& name, std::string_view contents = "x") {
    return runtime.block_on(backend->put(name, Bytes::copy_of(contents)));
  }
  Result<std::string> get(const std::string& name, std::optional<ByteRange> range = {}) {
    FC_ASSIGN(const Buffer buffer, runtime.block_on(backend->get(name, range)));
    return std::string(buffer.view());
  }
  Result<> remove(const std::string& name) { return runtime.block_on(backend->remove(name)); }
  Result<std::vector<std::string>> list(const std::string& prefix = "",
                                        const std::string& after = "", std::size_t limit = 100) {
    FC_ASSIGN(const auto entries, runtime.block_on(backend->list(prefix, after, limit)));
    std::vector<std::string> names;
    names.reserve(entries.size());
    for (const Entry& entry : entries) names.push_back(entry.name);
    return names;
  }

  void expect_every_call_to_fail(Code code) {
    EXPECT_THAT(
        (std::vector{code_of(put("a")), code_of(get("a")), code_of(remove("a")), code_of(list())}),
        testing::Each(code));
  }

  SystemRuntime runtime;
  std::unique_ptr<Backend> backend;
};

}  // namespace farcache::backend
