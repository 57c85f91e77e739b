#include <random>
#include <thread>

#include <gmock/gmock.h>

#include "cache/remote.h"
#include "support/real_server.h"
#include "support/results.h"

namespace farcache::cache {
namespace {

class RealMemcached : public testing::Test {
 protected:
  static std::string value_for(const std::string& key, std::size_t size) {
    std::mt19937 random(std::hash<std::string>()(key));
    std::string value(size, ' ');
    for (char& byte : value) byte = static_cast<char>(random());
    return value;
  }

  // How many of the keys hit. No hit may have the wrong bytes.
  std::size_t hits(const std::vector<std::string>& keys, std::size_t size) {
    const auto values = cache->get(keys, size);
    std::size_t count = 0;
    for (std::size_t i = 0; i < keys.size(); ++i) {
      if (!values.at(i)) continue;
      EXPECT_TRUE(values[i]->view() == value_for(keys[i], size)) << keys[i];
      ++count;
    }
    return count;
  }

  // On a busy machine a call may time out, which is a miss; so it tries until all hit.
  void fill(const std::vector<std::string>& keys, std::size_t size) {
    for (int tries = 0; tries < 300; ++tries) {
      for (const std::string& key : keys) cache->put(key, Bytes::copy_of(value_for(key, size)));
      if (hits(keys, size) == keys.size()) return;
      std::this_thread::sleep_for(std::chrono::milliseconds(100));
    }
    FAIL() << "the values never came back";
  }

  RealServer server{"memcached"};
  std::unique_ptr<RemoteCache> cache = must(open_memcached({server.ask("address")}));
};

TEST_F(RealMemcached, HoldsValuesOverTheItemLimit) {
  const std::vector<std::string> keys{"a b", "a b", std::string(128, 'k')};
  for (const std::size_t size : {0, 1, 1 << 20, 3'000'001}) {
    fill(keys, size);
    EXPECT_EQ(hits({"a_b", "other"}, size), 0);
    cache->erase("a b", size);
    EXPECT_EQ(hits({"a b"}, size), 0);
  }
}

TEST_F(RealMemcached, ADamagedOrMisplacedValueIsAMiss) {
  for (const char* damage : {"flip_bits", "swap_items"}) {
    fill({"a", "b"}, 1 << 20);
    server.ask(damage);
    EXPECT_EQ(hits({"a", "b"}, 1 << 20), 0) << damage;
  }
}

TEST_F(RealMemcached, ARestartIsAMiss) {
  fill({"a"}, 100);
  server.ask("restart");
  EXPECT_EQ(hits({"a"}, 100), 0);
  fill({"a"}, 100);
}

TEST_F(RealMemcached, AServerThatHangsIsLeftAloneAndTakenBack) {
  RealServer other("memcached");
  cache = must(open_memcached({server.ask("address"), other.ask("address")}));
  std::vector<std::string> keys(40);
  for (std::size_t i = 0; i < keys.size(); ++i) keys[i] = std::to_string(i);
  fill(keys, 100);
  const int connections = std::stoi(server.ask("statistic", "total_connections"));

  server.ask("hang");
  std::size_t most = 0;
  for (int round = 0; round < 200; ++round) most = std::max(most, hits(keys, 100));
  server.ask("resume");
  EXPECT_THAT(most, testing::AllOf(testing::Gt(0), testing::Lt(keys.size())));
  fill(keys, 100);
  EXPECT_LT(std::stoi(server.ask("statistic", "total_connections")) - connections, 20);
}

TEST(MemcachedAddresses, AMalformedOneIsRefused) {
  for (const char* address : {"", "localhost", "localhost:0", "localhost:x"}) {
    EXPECT_EQ(code_of(open_memcached({address})), Code::kInvalid) << address;
  }
}

}  // namespace
}  // namespace farcache::cache
