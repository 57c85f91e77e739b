#include "base/runtime.h"

namespace farcache {

Task<> Runtime::sleep(Duration delay) {
  const auto elapsed = std::make_shared<Signal>();
  const Timer timer = after(delay, [elapsed] { elapsed->fire(); });
  co_await elapsed->wait();
}

}  // namespace farcache
