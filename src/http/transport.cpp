#include "http/transport.h"

#include <boost/asio/redirect_error.hpp>
#include <boost/asio/ssl/context.hpp>
#include <boost/asio/ssl/impl/src.hpp>
#include <boost/asio/ssl/stream.hpp>
#include <boost/asio/use_awaitable.hpp>
#include <fmt/core.h>
#include <linux/sockios.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sys/ioctl.h>

#include "base/text.h"

namespace farcache::http {

namespace asio = boost::asio;
using boost::system::error_code;

struct TlsContext {
  asio::ssl::context context{asio::ssl::context::tls_server};
};

Result<std::shared_ptr<TlsContext>> load_tls(const TlsFiles& files) {
  const auto refuse = [](std::string_view what, std::string_view path, std::string_view cause) {
    return fail(Code::kInvalid,
                fmt::format("cannot use the TLS {} {}: {}", what, quote(path), cause));
  };
  auto tls = std::make_shared<TlsContext>();
  SSL_CTX* const native = tls->context.native_handle();
  SSL_CTX_set_min_proto_version(native, TLS1_2_VERSION);
  // Only those with forward secrecy, as all of TLS 1.3's have.
  SSL_CTX_set_cipher_list(native, "ECDHE+AESGCM:ECDHE+CHACHA20:ECDHE+AES:!AESCCM");
  SSL_CTX_set_options(native, SSL_OP_CIPHER_SERVER_PREFERENCE | SSL_OP_PRIORITIZE_CHACHA);
  // OpenSSL would otherwise ask the terminal for a passphrase.
  SSL_CTX_set_default_passwd_cb(native, [](char*, int, int, void*) { return 0; });
  try {
    tls->context.use_certificate_chain_file(files.certificate);
  } catch (const boost::system::system_error& error) {
    return refuse("certificate", files.certificate, error.code().message());
  }
  try {
    tls->context.use_private_key_file(files.private_key, asio::ssl::context::pem);
  } catch (const boost::system::system_error& error) {
    return refuse("private key", files.private_key, error.code().message());
  }
  if (SSL_CTX_check_private_key(native) != 1) {
    return refuse("private key", files.private_key, "it is not the certificate's");
  }
  return tls;
}

struct Transport::Tls {
  Tls(Socket& socket, std::shared_ptr<TlsContext> loaded)
      : context(std::move(loaded)), stream(socket, context->context) {}

  std::shared_ptr<TlsContext> context;
  asio::ssl::stream<Socket&> stream;
};

Transport::Transport(Socket socket, std::shared_ptr<TlsContext> tls) : socket_(std::move(socket)) {
  // These fail only if the client has gone, which the first read will show.
  error_code ignored;
  socket_.set_option(asio::ip::tcp::no_delay(true), ignored);
  socket_.non_blocking(true, ignored);
  // A short queue keeps the bytes in the processor's cache between their copy and their sending.
  constexpr int kMaxUnsent = 128 * kKiB;
  setsockopt(socket_.native_handle(), IPPROTO_TCP, TCP_NOTSENT_LOWAT, &kMaxUnsent,
             sizeof kMaxUnsent);
  if (tls) tls_ = std::make_unique<Tls>(socket_, std::move(tls));
}

Transport::~Transport() = default;

std::string Transport::remote_address() const {
  error_code ignored;
  return socket_.remote_endpoint(ignored).address().to_string();
}

bool Transport::has_input() const {
  error_code ignored;
  return socket_.available(ignored) > 0;
}

bool Transport::has_hung_up() {
  pollfd socket{socket_.native_handle(), POLLRDHUP, 0};
  return ::poll(&socket, 1, 0) > 0;
}

std::uint64_t Transport::bytes_moved() {
  int unacknowledged = 0;
  if (ioctl(socket_.native_handle(), SIOCOUTQ, &unacknowledged) != 0) return moved_;
  return moved_ - std::min<std::uint64_t>(moved_, unacknowledged);
}

Task<bool> Transport::shake_hands() {
  if (!tls_) co_return true;
  error_code failure;
  co_await tls_->stream.async_handshake(asio::ssl::stream_base::server,
                                        asio::redirect_error(asio::use_awaitable, failure));
  co_return !failure;
}

Task<std::size_t> Transport::read_some(std::span<char> into) {
  auto token = asio::redirect_error(asio::use_awaitable, read_failure_);
  const asio::mutable_buffer buffer(into.data(), into.size());
  return tls_ ? tls_->stream.async_read_some(buffer, token)
              : socket_.async_read_some(buffer, token);
}

Task<std::size_t> Transport::read_body(std::span<char> into) {
  const std::size_t count = co_await read_some(into);
  moved_ += count;
  co_return count;
}

Task<std::size_t> Transport::write_some(Pieces pieces) {
  error_code failure;
  auto token = asio::redirect_error(asio::use_awaitable, failure);
  auto writing =
      tls_ ? tls_->stream.async_write_some(pieces, token) : socket_.async_write_some(pieces, token);
  const std::size_t count = co_await std::move(writing);
  moved_ += count;
  co_return failure ? 0 : count;
}

std::size_t Transport::write_now(Pieces pieces) {
  if (tls_) return 0;
  error_code met_again_by_write_some;
  // A lone buffer goes by send(), which costs less than sendmsg().
  const std::size_t count = pieces.size() == 1
                                ? socket_.write_some(pieces.front(), met_again_by_write_some)
                                : socket_.write_some(pieces, met_again_by_write_some);
  moved_ += count;
  return count;
}

void Transport::end_output() {
  error_code ignored;
  socket_.shutdown(Socket::shutdown_send, ignored);
}

void Transport::close(bool discard) {
  error_code ignored;
  if (discard) socket_.set_option(Socket::linger(true, 0), ignored);
  socket_.close(ignored);
}

}  // namespace farcache::http
