// Plans a cache of four chunks for three objects, then lets a policy find its own way there.
#include <array>
#include <iostream>

#include "policy/plan/planner.h"
#include "policy/read_plan.h"

namespace policy = farcache::policy;

int main() {
  struct Object {
    const char* name;
    int rate;
    std::array<float, 3> chunk_ms;

    [[nodiscard]] policy::Curve curve() const {
      return policy::latency_curve({3, chunk_ms}, policy::ReadMode::kData);
    }
  };
  const std::array<Object, 3> objects{{{"one-far-chunk", 2, {800, 30, 20}},
                                       {"popular", 5, {200, 200, 200}},
                                       {"near", 1, {30, 20, 10}}}};
  constexpr int kCacheChunks = 4;

  policy::Valuations values(3);
  for (const Object& object : objects) {
    const policy::Curve curve = object.curve();
    values.add_curve(object.rate, {curve.data(), curve.size()});
  }
  const policy::Plan plan = policy::plan_exact(values, kCacheChunks);

  const auto online = policy::make_policy("online", kCacheChunks);
  std::vector<policy::Decision> decisions;
  for (int round = 0; round < 10; ++round) {
    for (policy::ItemId item = 0; item < objects.size(); ++item) {
      const policy::Curve curve = objects[item].curve();
      for (int request = 0; request < objects[item].rate; ++request) {
        online->access({.item = item, .chunk_bytes = 1, .latency_ms = {curve.data(), curve.size()}},
                       decisions);
      }
    }
  }
  std::array<int, 3> held{};
  for (const policy::Decision& decision : decisions) held.at(decision.item) = decision.chunks;

  for (std::size_t item = 0; item < objects.size(); ++item) {
    std::cout << objects[item].name << ": planned " << plan.chunks[item] << ", online "
              << held[item] << "\n";
  }
  std::cout << "saved " << plan.saved << "\n";
}
