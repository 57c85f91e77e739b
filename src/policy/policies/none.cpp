// Caches nothing.
#include "policy/policy.h"

namespace farcache::policy {
namespace {

class NoCache final : public Policy {
 public:
  void access(const Request&, std::vector<Decision>&) override {}
  void erase(ItemId) override {}
  void resize(std::uint64_t, std::vector<Decision>&) override {}
};

}  // namespace

std::unique_ptr<Policy> make_none(std::uint64_t) { return std::make_unique<NoCache>(); }

}  // namespace farcache::policy
