#pragma once

#include <string>
#include <vector>

#include "http/convoy.h"
#include "http/guest_list.h"
#include "http/head_text.h"
#include "http/parser.h"
#include "http/server.h"
#include "http/transport.h"
#include "http/watchdog.h"

namespace farcache::http {

// One client, and the exchange in progress with it. It lives on one loop.
class Connection final : public Exchange {
 public:
  Connection(Socket socket, std::shared_ptr<TlsContext> tls, const Limits& limits, Convoy& convoy,
             GuestList& guests);

  // Serves requests until the connection ends. Without `admitted` it refuses the first.
  Task<> serve(Handler& handler, bool admitted);

  // Call it every Watchdog::kTick.
  void tick(bool short_of_memory);
  // How long it has been without a request; zero while it has one.
  [[nodiscard]] Duration idle_for() const;
  // Ends it now if it is idle, and otherwise after the response.
  void wind_down();
  void cut();
  [[nodiscard]] bool is_guest() const { return is_guest_; }

  [[nodiscard]] const Request& request() const override { return request_; }
  [[nodiscard]] std::stop_token departure() const override { return departure_.get_token(); }
  bool join_guests() override;
  void leave_guests() override;
  Task<Result<std::size_t>> read(std::span<char> into) override;
  void add_header(std::string_view name, std::string_view value) override;
  void clear_headers() override { headers_.clear(); }
  Task<Result<>> respond(int status, std::string_view body) override;
  void begin(int status, std::uint64_t content_length) override;
  Task<Result<>> write(std::span<const Bytes> pieces) override;
  void begin_unsized(int status) override;
  Task<Result<>> write_unsized(std::string_view piece, bool last) override;

 private:
  using Wait = Watchdog::Wait;
  static constexpr std::string_view kContinue = "HTTP/1.1 100 Continue\r\n\r\n";

  [[nodiscard]] std::string_view buffered() const;
  std::span<char> make_room(std::size_t capacity);
  std::size_t find_head();
  std::optional<Refusal> start_exchange(std::size_t head_size, bool admitted);
  Task<std::size_t> receive(std::span<char> into);
  Task<Result<std::size_t>> read_chunks(std::span<char> into);
  [[nodiscard]] bool body_ended() const;
  Task<bool> skip_body();
  Task<> linger();

  void queue_head(int status, std::optional<std::uint64_t> content_length);
  void queue_body(std::string_view piece);
  Task<Result<>> submit();
  void write_now();
  Task<Result<>> flush();

  const Limits& limits_;
  Convoy& convoy_;
  GuestList& guests_;
  Transport transport_;
  Watchdog watchdog_;
  Parser parser_;
  std::string remote_address_;
  bool closing_ = false;
  bool broken_ = false;
  std::stop_source departure_;
  Duration handled_for_{};  // The present request, by the ticks.
  bool is_guest_ = false;
  std::optional<Duration> unwelcome_for_;  // Since it found no place among the guests.

  std::vector<char> input_;
  std::size_t input_begin_ = 0;
  std::size_t input_end_ = 0;
  std::size_t searched_ = 0;  // So much of the input holds no end of a head.
  Request request_;
  std::uint64_t unread_ = 0;  // Of a body of known length.
  bool owes_continue_ = false;

  HeadText headers_;
  HeadText head_;
  std::vector<boost::asio::const_buffer> output_;
  bool held_ = false;  // A whole response is in head_, to be sent once the handler returns.
  bool responding_ = false;
  bool bodiless_ = false;
  std::uint64_t unwritten_ = 0;
};

}  // namespace farcache::http
