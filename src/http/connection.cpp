// A connection's life, and the reading of its requests.
#include "http/connection.h"

#include <cstring>

#include "base/text.h"

namespace farcache::http {
namespace {

constexpr std::size_t kFirstInputSize = 4 * kKiB;
// For chunked bodies, so also the most that a chunk's header or the trailers may take.
constexpr std::size_t kChunkedInputSize = 64 * kKiB;
constexpr Duration kQuickAnswer = std::chrono::seconds(1);
constexpr Duration kLongestUnwelcome = std::chrono::seconds(2);
constexpr std::string_view kBlankLine = "\r\n\r\n";

auto ended_early() { return fail(Code::kUnavailable, "the request's body ended early"); }

}  // namespace

Connection::Connection(Socket socket, std::shared_ptr<TlsContext> tls, const Limits& limits,
                       Convoy& convoy, GuestList& guests)
    : limits_(limits),
      convoy_(convoy),
      guests_(guests),
      transport_(std::move(socket), std::move(tls)),
      watchdog_(limits),
      remote_address_(transport_.remote_address()),
      input_(kFirstInputSize) {}

Task<> Connection::serve(Handler& handler, bool admitted) {
  const bool greeted = co_await transport_.shake_hands();
  if (!greeted) co_return;
  while (true) {
    const std::size_t head_size = find_head();
    if (head_size == 0) {
      const std::size_t capacity = std::min(2 * buffered().size(), limits_.max_head_size + 1);
      const std::size_t count = co_await transport_.read_some(make_room(capacity));
      if (count == 0) co_return;
      input_end_ += count;
      if (watchdog_.wait() == Wait::kRequest) watchdog_.begin(Wait::kRestOfHead);
      co_await convoy_.regroup();
      continue;
    }
    const std::optional<Refusal> refusal = start_exchange(head_size, admitted);
    Task<> answering = refusal ? handler.refuse(*this, *refusal) : handler.handle(*this);
    co_await std::move(answering);
    if (std::exchange(held_, false)) {
      co_await convoy_.regroup();
      write_now();
      if (!output_.empty()) std::ignore = co_await flush();
      co_await convoy_.regroup();
    }
    if (broken_ || !responding_ || unwritten_ > 0 || !output_.empty()) co_return;

    if (closing_) {
      if (refusal || !body_ended() || !buffered().empty()) co_await linger();
      co_return;
    }
    if (!body_ended()) {
      const bool skipped = co_await skip_body();
      if (!skipped) co_return;
    }
    watchdog_.begin(buffered().empty() ? Wait::kRequest : Wait::kRestOfHead);
  }
}

void Connection::tick(bool short_of_memory) {
  const std::uint64_t moved = watchdog_.wait() == Wait::kBody ? transport_.bytes_moved() : 0;
  if (watchdog_.tick(moved, short_of_memory)) cut();
  if (unwelcome_for_) *unwelcome_for_ += Watchdog::kTick;
  if (unwelcome_for_ == kLongestUnwelcome) cut();
  if (watchdog_.wait() != Wait::kHandler) return;
  handled_for_ += Watchdog::kTick;
  if (handled_for_ > kQuickAnswer && transport_.has_hung_up()) {
    closing_ = true;
    departure_.request_stop();
  }
}

Duration Connection::idle_for() const {
  const bool busy = watchdog_.wait() == Wait::kHandler || watchdog_.wait() == Wait::kBody;
  return busy || broken_ ? Duration() : watchdog_.waited();
}

void Connection::wind_down() {
  closing_ = true;
  const bool between_requests =
      watchdog_.wait() == Wait::kRequest || watchdog_.wait() == Wait::kRestOfHead;
  if (between_requests && buffered().empty() && !transport_.has_input()) cut();
}

void Connection::cut() {
  broken_ = true;
  departure_.request_stop();
  transport_.close(watchdog_.wait() == Wait::kBody);
}

bool Connection::join_guests() {
  if (!is_guest_) is_guest_ = guests_.take_place();
  if (is_guest_) return true;
  closing_ = true;
  unwelcome_for_ = unwelcome_for_.value_or(Duration());
  return false;
}

void Connection::leave_guests() {
  if (std::exchange(is_guest_, false)) guests_.give_place_back();
  unwelcome_for_.reset();
}

std::string_view Connection::buffered() const {
  return {input_.data() + input_begin_, input_end_ - input_begin_};
}

// The free end of the input buffer, after growing that to at least `capacity`.
std::span<char> Connection::make_room(std::size_t capacity) {
  std::memmove(input_.data(), buffered().data(), buffered().size());
  input_end_ -= std::exchange(input_begin_, 0);
  if (input_.size() < capacity) input_.resize(capacity);
  return std::span(input_).subspan(input_end_);
}

// The size of the head that starts the input; over the limit if it has no end within that, and 0
// if more is needed.
std::size_t Connection::find_head() {
  while (buffered().starts_with("\r\n")) {
    input_begin_ += 2;
    searched_ = 0;
  }
  const std::size_t end = buffered().find(kBlankLine, std::exchange(searched_, 0));
  if (end != std::string_view::npos) return end + kBlankLine.size();
  const std::size_t size = buffered().size();
  if (size > limits_.max_head_size) return size;
  searched_ = size - std::min(size, kBlankLine.size());
  return 0;
}

std::optional<Refusal> Connection::start_exchange(std::size_t head_size, bool admitted) {
  std::optional<Refusal> refusal;
  if (head_size > limits_.max_head_size) {
    refusal = Refusal::kHeadTooLarge;
  } else if (!parser_.parse_head(buffered().substr(0, head_size), request_)) {
    refusal =
        request_.headers.size() == kMaxHeaderCount ? Refusal::kHeadTooLarge : Refusal::kMalformed;
  } else if (!admitted) {
    refusal = Refusal::kTooManyConnections;
  }
  if (refusal) request_ = {};
  request_.secure = transport_.secure();
  request_.remote_address = remote_address_;

  input_begin_ += head_size;
  unread_ = request_.content_length.value_or(0);
  const auto expect = request_.header("expect");
  owes_continue_ = expect && to_lower(*expect) == "100-continue" && !parser_.is_http_1_0();
  closing_ = closing_ || refusal || !parser_.keep_alive();
  responding_ = false;
  handled_for_ = {};
  headers_.clear();
  watchdog_.begin(Wait::kHandler);
  return refusal;
}

Task<Result<std::size_t>> Connection::read(std::span<char> into) {
  if (std::exchange(owes_continue_, false)) {
    output_.emplace_back(kContinue.data(), kContinue.size());
    FC_CO_TRY(co_await flush());
  }
  if (body_ended()) co_return 0;
  if (request_.chunked) co_return co_await read_chunks(into);

  into = into.first(std::min<std::uint64_t>(into.size(), unread_));
  std::size_t count = buffered().copy(into.data(), into.size());
  input_begin_ += count;
  if (count == 0) count = co_await receive(into);
  if (count == 0) co_return ended_early();
  unread_ -= count;
  co_return count;
}

Task<std::size_t> Connection::receive(std::span<char> into) {
  watchdog_.begin(Wait::kBody);
  const std::size_t count = co_await transport_.read_body(into);
  watchdog_.begin(Wait::kHandler);
  if (count == 0) closing_ = true;
  co_return count;
}

Task<Result<std::size_t>> Connection::read_chunks(std::span<char> into) {
  while (true) {
    std::string_view rest = buffered();
    Result<std::size_t> decoded = parser_.parse_chunks(rest, into);
    input_begin_ = input_end_ - rest.size();
    if (!decoded || *decoded > 0 || parser_.chunks_ended()) co_return decoded;

    const std::span<char> room = make_room(kChunkedInputSize);
    if (room.empty()) co_return fail(Code::kInvalid, "a chunk's header or trailer is too long");
    const std::size_t count = co_await receive(room);
    if (count == 0) co_return ended_early();
    input_end_ += count;
  }
}

bool Connection::body_ended() const {
  return request_.chunked ? parser_.chunks_ended() : unread_ == 0;
}

// Only for a short body of known length; begin() closes the connection on any other.
Task<bool> Connection::skip_body() {
  watchdog_.begin(Wait::kClose);
  while (unread_ > buffered().size()) {
    unread_ -= buffered().size();
    input_begin_ = input_end_ = 0;
    input_end_ = co_await transport_.read_some(input_);
    if (input_end_ == 0) co_return false;
  }
  input_begin_ += std::exchange(unread_, 0);
  co_return !closing_;
}

// Closing a socket with input unread resets it, and the client may then lose the response.
Task<> Connection::linger() {
  watchdog_.begin(Wait::kClose);
  transport_.end_output();
  input_.resize(std::max(input_.size(), 4 * kFirstInputSize));
  for (std::size_t count = 1; count > 0;) count = co_await transport_.read_some(input_);
}

}  // namespace farcache::http
