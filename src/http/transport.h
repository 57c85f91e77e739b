#pragma once

#include <memory>
#include <span>

#include <boost/asio/buffer.hpp>
#include <boost/asio/ip/tcp.hpp>

#include "http/server.h"

namespace farcache::http {

using Socket = boost::asio::ip::tcp::socket;

// A certificate and its key, loaded.
struct TlsContext;
Result<std::shared_ptr<TlsContext>> load_tls(const TlsFiles& files);

// A client's byte stream, with or without TLS. Reads and writes move 0 bytes once it has ended.
class Transport {
 public:
  using Pieces = std::span<const boost::asio::const_buffer>;

  Transport(Socket socket, std::shared_ptr<TlsContext> tls);
  ~Transport();

  [[nodiscard]] bool secure() const { return tls_ != nullptr; }
  [[nodiscard]] std::string remote_address() const;
  [[nodiscard]] bool has_input() const;
  // Whether the client has closed its end, if only for writing.
  [[nodiscard]] bool has_hung_up();
  // Counts what was written only once the client has acknowledged it, because the kernel's send
  // buffer would hide seconds of a slow reader's progress.
  [[nodiscard]] std::uint64_t bytes_moved();

  Task<bool> shake_hands();
  Task<std::size_t> read_some(std::span<char> into);
  // The same, but it counts for bytes_moved().
  Task<std::size_t> read_body(std::span<char> into);
  Task<std::size_t> write_some(Pieces pieces);
  // Writes what the socket takes at once, which saves a turn of the loop. It may be nothing.
  std::size_t write_now(Pieces pieces);

  void end_output();
  // Ends any call in progress. `discard` drops what has not been sent.
  void close(bool discard);

 private:
  struct Tls;

  Socket socket_;
  std::unique_ptr<Tls> tls_;
  std::uint64_t moved_ = 0;
  boost::system::error_code read_failure_;  // Never looked at: a failed read moves 0 bytes.
};

}  // namespace farcache::http
