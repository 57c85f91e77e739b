// The only file that includes Beast, which is slow to compile.
#include "http/parser.h"

#include <boost/beast/http/basic_parser.hpp>
#include <boost/beast/http/status.hpp>

#include "base/split.h"

namespace farcache::http {
namespace {

namespace beast = boost::beast;

// How much of `text` may be a request's target: all up to a space or a control character.
std::size_t target_size(std::string_view text) {
  const auto ends_it = [](char c) { return static_cast<unsigned char>(c) <= ' ' || c == '\x7f'; };
  // A whole block becomes a few vector instructions.
  constexpr std::size_t kBlock = 32;
  std::size_t size = 0;
  for (; size + kBlock <= text.size(); size += kBlock) {
    unsigned char ends = 0;
    for (std::size_t i = 0; i < kBlock; ++i) ends += ends_it(text[size + i]);
    if (ends != 0) break;
  }
  while (size < text.size() && !ends_it(text[size])) ++size;
  return size;
}

// Takes one message's callbacks. `text` has room for the whole head, so views of it stay valid.
class MessageParser final : public beast::http::basic_parser<true> {
 public:
  MessageParser(Request& request, std::string& text, std::string_view target)
      : request_(request), text_(text), target_(target) {}

  std::span<char> output;
  bool http_1_0 = false;

 private:
  using Text = beast::string_view;
  using Failure = beast::error_code;

  std::string_view keep(Text piece) {
    text_.append(piece.data(), piece.size());
    return std::string_view(text_).substr(text_.size() - piece.size());
  }

  void on_request_impl(beast::http::verb /*verb*/, Text method, Text /*stand_in*/, int version,
                       Failure& /*failure*/) override {
    http_1_0 = version == 10;
    request_.method = keep(method);
    std::string_view target = keep(target_);
    request_.path = take_until(target, '?');
    request_.query = target;
    // The form that clients send to a proxy.
    if (request_.path.starts_with("http://") || request_.path.starts_with("https://")) {
      const std::size_t slash = request_.path.find('/', request_.path.find("//") + 2);
      request_.path = slash == std::string_view::npos ? "/" : request_.path.substr(slash);
    }
  }

  void on_field_impl(beast::http::field field, Text name, Text value, Failure& failure) override {
    if (is_header_done()) return;  // A trailer.
    if (request_.headers.size() == kMaxHeaderCount ||
        (field == beast::http::field::transfer_encoding && !beast::iequals(value, "chunked"))) {
      failure = beast::http::error::bad_field;
      return;
    }
    const std::string_view kept_name = keep(name);
    for (char& c : std::span(text_).last(name.size())) c = beast::detail::ascii_tolower(c);
    request_.headers.push_back({kept_name, keep(value)});
  }

  std::size_t on_chunk_body_impl(std::uint64_t /*remaining*/, Text body,
                                 Failure& /*failure*/) override {
    const std::size_t count = body.copy(output.data(), output.size());
    output = output.subspan(count);
    return count;
  }

  // A body of known length bypasses the parser, to be read straight into its buffer.
  std::size_t on_body_impl(Text /*body*/, Failure& /*failure*/) override { return 0; }
  void on_response_impl(int /*code*/, Text /*reason*/, int /*version*/,
                        Failure& /*failure*/) override {}
  void on_header_impl(Failure& /*failure*/) override {}
  void on_body_init_impl(const boost::optional<std::uint64_t>& /*length*/,
                         Failure& /*failure*/) override {}
  void on_chunk_header_impl(std::uint64_t /*size*/, Text /*extensions*/,
                            Failure& /*failure*/) override {}
  void on_finish_impl(Failure& /*failure*/) override {}

  Request& request_;
  std::string& text_;
  std::string_view target_;
};

}  // namespace

struct Parser::State {
  std::string text;
  std::string shortened;
  std::optional<MessageParser> message;
};

Parser::Parser() : state_(std::make_unique<State>()) {}
Parser::~Parser() = default;

bool Parser::parse_head(std::string_view head, Request& request) {
  state_->text.clear();
  state_->text.reserve(head.size());
  request.headers.clear();

  // Beast reads byte by byte, and a presigned target is most of a head. So it gets a stand-in.
  const std::size_t start = std::min(head.find(' '), head.size() - 1) + 1;
  const std::string_view target = head.substr(start, target_size(head.substr(start)));
  if (!target.empty()) {
    state_->shortened.assign(head.substr(0, start + 1)).append(head.substr(start + target.size()));
    head = state_->shortened;
  }
  MessageParser& message = state_->message.emplace(request, state_->text, target);
  message.header_limit(static_cast<std::uint32_t>(head.size()));
  message.body_limit(boost::none);

  beast::error_code failure;
  const std::size_t used = message.put(boost::asio::buffer(head.data(), head.size()), failure);
  if (failure || used != head.size()) return false;
  const auto length = message.content_length();
  request.content_length = length ? std::optional(*length) : std::nullopt;
  request.chunked = message.chunked();
  return true;
}

bool Parser::keep_alive() const { return state_->message->keep_alive(); }
bool Parser::is_http_1_0() const { return state_->message->http_1_0; }
bool Parser::chunks_ended() const { return state_->message->is_done(); }

Result<std::size_t> Parser::parse_chunks(std::string_view& input, std::span<char> into) {
  MessageParser& message = *state_->message;
  message.output = into;
  // Beast asserts that it sees this much of the last chunk. So much is always still to come.
  constexpr std::size_t kShortestEnd = std::string_view("0\r\n\r\n").size();
  while (input.size() >= kShortestEnd && !message.output.empty() && !message.is_done()) {
    beast::error_code failure;
    input.remove_prefix(message.put(boost::asio::buffer(input.data(), input.size()), failure));
    if (failure == beast::http::error::need_more) break;
    if (failure) return fail(Code::kInvalid, "broken chunked encoding: " + failure.message());
  }
  return into.size() - message.output.size();
}

std::string_view reason_phrase(int status) {
  const auto phrase = beast::http::obsolete_reason(beast::http::int_to_status(status));
  return {phrase.data(), phrase.size()};
}

}  // namespace farcache::http
