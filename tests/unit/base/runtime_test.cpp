#include <thread>

#include <gmock/gmock.h>

#include "base/system_runtime.h"

namespace farcache {
namespace {

using namespace std::chrono_literals;

Task<int> after_a_nap(Runtime& runtime, int ms) {
  co_await runtime.sleep(std::chrono::milliseconds(ms));
  co_return ms;
}

TEST(Runtime, AllOfKeepsTheOrder) {
  SystemRuntime runtime;
  std::vector<Task<int>> tasks;
  for (const int ms : {9, 1, 5}) tasks.push_back(after_a_nap(runtime, ms));
  EXPECT_THAT(runtime.block_on(all_of(std::move(tasks))), testing::ElementsAre(9, 1, 5));
}

Task<bool> returns_to_its_loop(Runtime& runtime) {
  const auto loop = std::this_thread::get_id();
  const auto pool = co_await runtime.run(Pool::kCompute, [] { return std::this_thread::get_id(); });
  co_return pool != loop&& std::this_thread::get_id() == loop;
}

TEST(Runtime, WorkRunsOnAPoolAndTheCallerOnItsLoop) {
  SystemRuntime runtime(2);
  EXPECT_TRUE(runtime.block_on(returns_to_its_loop(runtime)));
}

TEST(Runtime, MailboxDeliversInOrderOrTimesOut) {
  SystemRuntime runtime;
  const Mailbox<int> mailbox;
  EXPECT_EQ(runtime.block_on(mailbox.receive(runtime, 1ms)), std::nullopt);
  const std::jthread sender([&] {
    for (int i = 0; i < 1000; ++i) mailbox.send(i);
  });
  for (int i = 0; i < 1000; ++i) ASSERT_EQ(runtime.block_on(mailbox.receive(runtime, 1min)), i);
}

}  // namespace
}  // namespace farcache
