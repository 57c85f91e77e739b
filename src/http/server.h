#pragma once

#include <memory>
#include <optional>
#include <string>

#include "base/system_runtime.h"
#include "base/units.h"
#include "http/exchange.h"

namespace farcache::http {

// Why the server turned a request away before any handler saw it.
enum class Refusal { kMalformed, kHeadTooLarge, kTooManyConnections };

// Called from every loop at once.
class Handler {
 public:
  virtual ~Handler() = default;

  virtual Task<> handle(Exchange& exchange) = 0;

  // Answers in plain text unless overridden. The exchange's request is empty.
  virtual Task<> refuse(Exchange& exchange, Refusal refusal);

  // While true, transfers slower than Limits::min_rate are cut to free what they hold.
  [[nodiscard]] virtual bool short_of_memory() const { return false; }
  // The same for the connections of guests alone.
  [[nodiscard]] virtual bool guests_short_of_memory() const { return false; }
};

struct Limits {
  std::size_t max_connections = 4096;
  std::size_t max_head_size = 32 * kKiB;  // The request line and headers.
  // For a new connection to shake hands, and for a head to arrive once it has begun.
  Duration head_timeout = std::chrono::seconds(10);
  // Between requests, and for a body that does not move.
  Duration idle_timeout = std::chrono::seconds(60);
  std::uint64_t min_rate = 64 * kKiB;  // Bytes a second.
  std::size_t max_refusals = 256;      // Further connections that are told so, and not just closed.
  // Of max_connections, for clients that have proved nothing. Half, if it is not given.
  std::optional<std::size_t> max_guests;
};

struct TlsFiles {
  std::string certificate;  // The path of a PEM chain.
  std::string private_key;  // The path of a PEM key with no passphrase.
};

struct ServerOptions {
  std::string host = "127.0.0.1";  // An IPv4 or IPv6 address without brackets, or a name.
  std::uint16_t port = 0;          // 0 takes a free one.
  std::optional<TlsFiles> tls;
  Limits limits;
};

// An HTTP/1.1 server that spreads its connections over the runtime's loops. Thread-safe.
class Server {
 public:
  // Serves from the moment it returns. kInvalid for a bad certificate or host, kUnavailable if the
  // address cannot be bound. The handler must outlive stop().
  static Result<std::unique_ptr<Server>> start(SystemRuntime& runtime, const ServerOptions& options,
                                               Handler& handler);
  virtual ~Server() = default;

  [[nodiscard]] virtual std::uint16_t port() const = 0;
  [[nodiscard]] virtual std::size_t connections() const = 0;

  // For new connections of a server that started with TLS. On failure the old certificate stays.
  virtual Result<> reload_certificate(const TlsFiles& files) = 0;

  // Stops listening, closes idle connections and lets the requests in flight finish. After `grace`
  // it cuts their connections, and still waits for their handlers to return. Await it once before
  // the server is destroyed.
  virtual Task<> stop(Duration grace) = 0;
};

}  // namespace farcache::http
