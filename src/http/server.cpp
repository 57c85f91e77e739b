#include "http/server.h"

#include <atomic>
#include <list>

#include <boost/asio/post.hpp>
#include <boost/asio/redirect_error.hpp>
#include <boost/asio/steady_timer.hpp>
#include <boost/asio/use_awaitable.hpp>
#include <fmt/core.h>

#include "base/log.h"
#include "http/connection.h"

namespace farcache::http {
namespace {

using Tcp = boost::asio::ip::tcp;

// At the limit, a connection that has been idle this long gives way to a new one.
constexpr Duration kEvictableAfter = std::chrono::seconds(1);

auto reporting_to(boost::system::error_code& failure) {
  return boost::asio::redirect_error(boost::asio::use_awaitable, failure);
}

Result<Tcp::acceptor> listen_on(const Executor& executor, const ServerOptions& options) {
  Code blame = Code::kInvalid;
  try {
    const auto found = Tcp::resolver(executor).resolve(options.host, std::to_string(options.port),
                                                       Tcp::resolver::passive);
    blame = Code::kUnavailable;
    // Clients fall back from a name's IPv6 address to its IPv4 one more often than the reverse.
    const auto v4 = std::find_if(found.begin(), found.end(), [](const auto& entry) {
      return entry.endpoint().address().is_v4();
    });
    return Tcp::acceptor(executor, (v4 == found.end() ? found.begin() : v4)->endpoint());
  } catch (const boost::system::system_error& error) {
    return fail(blame, fmt::format("cannot listen on {}:{}: {}", options.host, options.port,
                                   error.code().message()));
  }
}

// The connections of one loop. Only that loop touches it.
class Shard final : public GuestList {
 public:
  Shard(const Executor& executor, Handler& handler, const Limits& limits,
        std::atomic<std::size_t>& open, std::atomic<std::size_t>& guests)
      : handler_(handler),
        limits_(limits),
        open_(open),
        guests_(guests),
        timer_(executor),
        convoy_(executor) {}

  [[nodiscard]] Executor executor() { return timer_.get_executor(); }

  // `open_now` counts this connection too.
  Task<> serve(Socket socket, std::shared_ptr<TlsContext> tls, std::size_t open_now) {
    const bool admitted = open_now <= limits_.max_connections || evict_idlest(false);
    const auto connection = connections_.emplace(connections_.end(), std::move(socket),
                                                 std::move(tls), limits_, convoy_, *this);
    try {
      if (admitted || open_now <= limits_.max_connections + limits_.max_refusals) {
        co_await connection->serve(handler_, admitted);
      }
    } catch (const std::exception& exception) {
      log::error("a request ended with an exception", {{"error", exception.what()}});
    }
    connection->leave_guests();
    connections_.erase(connection);
    --open_;
    if (deadline_ && connections_.empty()) timer_.cancel();
  }

  // Returns once it has wound down.
  Task<bool> watch() {
    while (!deadline_ || open_ > 0) {
      boost::system::error_code cancelled;
      timer_.expires_after(Watchdog::kTick);
      co_await timer_.async_wait(reporting_to(cancelled));
      if (cancelled || connections_.empty()) continue;
      const bool overdue = deadline_ && std::chrono::steady_clock::now() >= *deadline_;
      const bool short_of_memory = handler_.short_of_memory();
      const bool guests_short = handler_.guests_short_of_memory();
      for (Connection& connection : connections_) {
        overdue ? connection.cut()
                : connection.tick(short_of_memory || (guests_short && connection.is_guest()));
      }
    }
    co_return true;
  }

  void wind_down(Duration grace) {
    deadline_ = std::chrono::steady_clock::now() + grace;
    for (Connection& connection : connections_) connection.wind_down();
    timer_.cancel();
  }

  bool take_place() override {
    const std::size_t half = std::max<std::size_t>(limits_.max_connections / 2, 1);
    // The limit of open files may have lowered max_connections.
    const std::size_t asked = limits_.max_guests.value_or(half);
    if (++guests_ <= (asked < limits_.max_connections ? asked : half) || evict_idlest(true))
      return true;
    --guests_;
    return false;
  }
  void give_place_back() override { --guests_; }

 private:
  bool evict_idlest(bool only_guests) {
    const auto idle_for = [only_guests](const Connection& connection) {
      return only_guests && !connection.is_guest() ? Duration() : connection.idle_for();
    };
    const auto idlest = std::ranges::max_element(connections_, {}, idle_for);
    if (idlest == connections_.end() || idle_for(*idlest) < kEvictableAfter) return false;
    idlest->leave_guests();
    idlest->cut();
    return true;
  }

  Handler& handler_;
  const Limits& limits_;
  std::atomic<std::size_t>& open_;
  std::atomic<std::size_t>& guests_;
  boost::asio::steady_timer timer_;
  Convoy convoy_;
  std::list<Connection> connections_;
  std::optional<std::chrono::steady_clock::time_point> deadline_;
};

class ListeningServer final : public Server {
 public:
  ListeningServer(SystemRuntime& runtime, Tcp::acceptor acceptor, std::shared_ptr<TlsContext> tls,
                  const Limits& limits, Handler& handler)
      : runtime_(runtime),
        limits_(limits),
        acceptor_(std::move(acceptor)),
        port_(acceptor_.local_endpoint().port()),
        tls_(std::move(tls)) {
    for (int i = 0; i < runtime.loop_count(); ++i) {
      Shard& shard = shards_.emplace_back(runtime.loop(i), handler, limits_, open_, guests_);
      watching_.push_back(farcache::start(runtime.loop(i), shard.watch()));
    }
    accepting_ = farcache::start(runtime.loop(), accept());
  }

  [[nodiscard]] std::uint16_t port() const override { return port_; }
  [[nodiscard]] std::size_t connections() const override { return open_; }

  Result<> reload_certificate(const TlsFiles& files) override {
    if (!current_tls()) return fail(Code::kInvalid, "turning TLS on needs a restart");
    FC_ASSIGN(auto loaded, load_tls(files));
    const std::lock_guard lock(tls_mutex_);
    tls_ = std::move(loaded);
    return ok();
  }

  Task<> stop(Duration grace) override {
    boost::asio::post(runtime_.loop(), [this] { acceptor_.close(); });
    co_await accepting_.wait();
    for (Shard& shard : shards_) {
      boost::asio::post(shard.executor(), [&shard, grace] { shard.wind_down(grace); });
    }
    for (const Future<bool>& watch : watching_) co_await watch.wait();
  }

 private:
  std::shared_ptr<TlsContext> current_tls() {
    const std::lock_guard lock(tls_mutex_);
    return tls_;
  }

  Task<bool> accept() {
    for (std::size_t turn = 0; acceptor_.is_open(); ++turn) {
      Shard& shard = shards_[turn % shards_.size()];
      boost::system::error_code failure;
      Socket socket(shard.executor());
      co_await acceptor_.async_accept(socket, reporting_to(failure));
      if (failure && acceptor_.is_open()) {
        log::warn("cannot accept a connection", {{"error", failure.message()}});
        co_await runtime_.sleep(Watchdog::kTick);
      } else if (!failure) {
        spawn(shard.executor(), shard.serve(std::move(socket), current_tls(), ++open_));
      }
    }
    co_return true;
  }

  SystemRuntime& runtime_;
  Limits limits_;
  Tcp::acceptor acceptor_;
  std::uint16_t port_;
  std::mutex tls_mutex_;
  std::shared_ptr<TlsContext> tls_;
  std::atomic<std::size_t> open_ = 0;
  std::atomic<std::size_t> guests_ = 0;
  std::deque<Shard> shards_;
  std::vector<Future<bool>> watching_;
  Future<bool> accepting_;
};

}  // namespace

Task<> Handler::refuse(Exchange& exchange, Refusal refusal) {
  int status = 400;
  if (refusal == Refusal::kHeadTooLarge) status = 431;
  if (refusal == Refusal::kTooManyConnections) status = 503;
  exchange.add_header("Content-Type", "text/plain");
  std::ignore = co_await exchange.respond(status, reason_phrase(status));
}

Result<std::unique_ptr<Server>> Server::start(SystemRuntime& runtime, const ServerOptions& options,
                                              Handler& handler) {
  std::shared_ptr<TlsContext> tls;
  if (options.tls) {
    FC_ASSIGN(tls, load_tls(*options.tls));
  }
  FC_ASSIGN(auto acceptor, listen_on(runtime.loop(), options));
  return std::make_unique<ListeningServer>(runtime, std::move(acceptor), std::move(tls),
                                           options.limits, handler);
}

}  // namespace farcache::http
