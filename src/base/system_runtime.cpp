#include "base/system_runtime.h"

#include <array>
#include <bit>
#include <cstdlib>
#include <thread>

#include <boost/asio/executor_work_guard.hpp>
#include <boost/asio/io_context.hpp>
#include <boost/asio/post.hpp>
#include <boost/asio/steady_timer.hpp>
#include <boost/asio/thread_pool.hpp>

#include "base/random_bytes.h"

namespace farcache {
namespace {

namespace asio = boost::asio;

// These threads mostly wait, so their number bounds the calls in flight, not the processor's load.
constexpr std::size_t kCatalogThreads = 32;
constexpr std::size_t kCacheThreads = 16;

struct EventLoop {
  asio::io_context context{1};
  asio::executor_work_guard<asio::io_context::executor_type> guard{context.get_executor()};
  std::thread thread{[this] { context.run(); }};

  void stop() {
    context.stop();
    if (thread.joinable()) thread.join();
  }
};

// Asio timers are not thread-safe, so after it is armed only the timer thread touches this one.
class ArmedTimer {
 public:
  ArmedTimer(asio::io_context& context, Duration delay, std::function<void()> quick)
      : context_(context.get_executor()),
        timer_(std::make_unique<asio::steady_timer>(context, delay)) {
    timer_->async_wait([quick = std::move(quick)](boost::system::error_code cancelled) {
      if (!cancelled) quick();
    });
  }
  ArmedTimer(const ArmedTimer&) = delete;
  ~ArmedTimer() {
    asio::post(context_, [timer = std::move(timer_)] { timer->cancel(); });
  }

 private:
  asio::io_context::executor_type context_;
  std::unique_ptr<asio::steady_timer> timer_;
};

}  // namespace

struct SystemRuntime::Threads {
  explicit Threads(int count) : loops(count) {}

  EventLoop timers;
  std::deque<EventLoop> loops;
  std::array<asio::thread_pool, 3> pools{
      asio::thread_pool(std::max(2U, std::thread::hardware_concurrency())),
      asio::thread_pool(kCatalogThreads), asio::thread_pool(kCacheThreads)};
};

SystemRuntime::SystemRuntime(int loops) : threads_(std::make_unique<Threads>(loops)) {}

SystemRuntime::~SystemRuntime() { stop(); }

void SystemRuntime::stop() {
  for (EventLoop& loop : threads_->loops) loop.stop();
  for (asio::thread_pool& pool : threads_->pools) pool.join();
  threads_->timers.stop();
}

Instant SystemRuntime::now() const {
  return std::chrono::time_point_cast<Duration>(std::chrono::steady_clock::now());
}

WallTime SystemRuntime::wall_time() const {
  return std::chrono::time_point_cast<Duration>(std::chrono::system_clock::now());
}

std::uint64_t SystemRuntime::random() {
  std::array<char, sizeof(std::uint64_t)> bytes{};
  draw_random(bytes);
  return std::bit_cast<std::uint64_t>(bytes);
}

Runtime::Timer SystemRuntime::after(Duration delay, std::function<void()> quick) {
  return std::make_shared<ArmedTimer>(threads_->timers.context, delay, std::move(quick));
}

void SystemRuntime::post(Pool pool, std::function<void()> work) {
  asio::post(threads_->pools.at(static_cast<std::size_t>(pool)), std::move(work));
}

int SystemRuntime::loop_count() const { return static_cast<int>(threads_->loops.size()); }

Executor SystemRuntime::loop(int index) const {
  return threads_->loops.at(index).context.get_executor();
}

}  // namespace farcache
