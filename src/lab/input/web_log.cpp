// The access logs of nginx and Apache: common, combined, and either after a virtual host.
#include <fmt/core.h>

#include "base/split.h"
#include "lab/input/input_trace.h"
#include "lab/input/ranges.h"
#include "lab/input/trace_formats.h"
#include "sigv4/uri.h"

namespace farcache::lab {
namespace {

// [host] client ident user [time] "request" status sent rest
struct WebLine {
  std::string_view host;
  std::string_view time;
  std::string_view request;
  int status = 0;
  std::string_view sent;
  std::string_view rest;
};

// A user's name may have spaces, so the fields are counted up to the ident, which is a dash.
std::string_view virtual_host(std::string_view fields) {
  const std::string_view host = take_until(fields, ' ');
  const std::string_view client = take_until(fields, ' ');
  if (client == "-" || !fields.starts_with("- ") || host.ends_with(',')) return {};
  // Ports 80 and 443 serve the same files.
  return host.ends_with(']') ? host : host.substr(0, host.rfind(':'));
}

std::optional<WebLine> split_web_line(std::string_view line) {
  const std::size_t close = line.find("] \"");
  const std::size_t open = line.rfind('[', close);
  if (close == std::string_view::npos || open == std::string_view::npos) return std::nullopt;
  WebLine fields{virtual_host(line.substr(0, open)), line.substr(open + 1, close - open - 1)};
  line.remove_prefix(close + 3);
  // Old servers did not escape quotes, so the request ends only at one that a status follows.
  for (std::size_t at = 0; at < line.size(); at += line[at] == '\\' ? 2 : 1) {
    if (!line.substr(at).starts_with("\" ")) continue;
    fields.rest = line.substr(at + 2);
    const std::string_view status = take_until(fields.rest, ' ');
    fields.sent = take_until(fields.rest, ' ');
    if (status.size() != 3 || !parse_integer<int>(status) || fields.sent.empty()) continue;
    fields.request = line.substr(0, at);
    fields.status = *parse_integer<int>(status);
    return fields;
  }
  return std::nullopt;
}

// Both servers write \xHH. Apache also writes \" and \\, and white space as C does.
std::string unescape_logged(std::string_view text) {
  std::string plain;
  for (std::size_t at = 0; at < text.size(); ++at) {
    if (text[at] != '\\' || at + 1 == text.size()) {
      plain += text[at];
      continue;
    }
    const char escaped = text[++at];
    const auto byte = escaped == 'x' ? from_hex(to_lower(text.substr(at + 1, 2))) : std::nullopt;
    const std::size_t control = std::string_view("bnrtv").find(escaped);
    if (byte) {
      plain += *byte;
      at += 2;
    } else {
      plain += control == std::string_view::npos ? escaped : "\b\n\r\t\v"[control];
    }
  }
  return plain;
}

// HEAD, 304 and errors need none of the object's bytes.
std::optional<Operation> web_operation(std::string_view method, int status) {
  if (method == "GET" && (status == 200 || status == 203 || status == 206)) return Operation::kRead;
  if (status / 100 != 2) return std::nullopt;
  if (method == "PUT") return Operation::kWrite;
  if (method == "DELETE") return Operation::kDelete;
  return std::nullopt;
}

class WebLog final : public InputTrace {
 public:
  WebLog(Input input, QueryStrings queries) : InputTrace(std::move(input)), queries_(queries) {}

  Result<bool> next(TraceRecord& record) override {
    while (true) {
      std::string_view line;
      FC_ASSIGN(const bool more, next_text(line));
      if (!more) return false;
      std::optional<WebLine> fields = split_web_line(line);
      if (!fields && line.starts_with('#')) continue;
      if (!fields) {
        return input().line_error(
            fmt::format("{} lacks the [time] \"request\" status bytes of a common or combined log",
                        quote(line)));
      }
      const std::string_view method = take_until(fields->request, ' ');
      const std::optional<Operation> operation = web_operation(method, fields->status);
      if (!operation || fields->request.empty()) continue;
      FC_ASSIGN(record, convert(*fields, *operation));
      return true;
    }
  }

  [[nodiscard]] bool only_reads() const override { return false; }
  [[nodiscard]] std::vector<std::string> caveats() const override {
    return unplaced_ranges_caveat(unplaced_,
                                  "add \"$sent_http_content_range\" to nginx's log_format, or "
                                  "\"%{Content-Range}o\" to Apache's LogFormat");
  }

 private:
  // Its request has lost the method.
  [[nodiscard]] std::uint64_t key_of(const WebLine& fields) const {
    const std::string target =
        unescape_logged(trim(fields.request.substr(0, fields.request.rfind(" HTTP/"))));
    std::string_view query = target;
    const std::string_view path = take_until(query, '?');
    std::uint64_t seed = fields.host.empty() ? 0 : hash_key(to_lower(fields.host));
    if (queries_ == QueryStrings::kKept && !query.empty()) seed = hash_key(query, seed);
    const std::optional<std::string> decoded = sigv4::decode_path(path);
    return hash_key(decoded ? *decoded : path, seed);
  }

  Result<TraceRecord> convert(const WebLine& fields, Operation operation) {
    TraceRecord record{.key = key_of(fields), .operation = operation};
    FC_ASSIGN(record.time_s, located("time", fields.time, parse_log_time(fields.time)));
    if (operation != Operation::kRead) return record;
    FC_ASSIGN(
        record.sent_bytes,
        located("size", fields.sent, parse_object_size(fields.sent == "-" ? "0" : fields.sent)));
    if (fields.status == 206 && !take_logged_range(fields.rest, record)) ++unplaced_;
    return record;
  }

  QueryStrings queries_;
  std::uint64_t unplaced_ = 0;
};

}  // namespace

bool looks_like_web_log(std::string_view line) {
  const std::optional<WebLine> fields = split_web_line(trim(line));
  return fields && parse_log_time(fields->time);
}

std::unique_ptr<Trace> read_web_log(Input input, QueryStrings queries) {
  return with_inferred_sizes(std::make_unique<WebLog>(std::move(input), queries));
}

}  // namespace farcache::lab
