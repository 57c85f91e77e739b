#include "admin/access_log.h"

#include <algorithm>
#include <array>
#include <cctype>
#include <ctime>

#include "base/descriptor.h"
#include "base/log.h"
#include "base/text.h"
#include "sigv4/uri.h"

namespace farcache::admin {
namespace {

constexpr std::size_t kMostPendingBytes = 16 * kMiB;
constexpr auto kFlushInterval = std::chrono::milliseconds(100);
constexpr std::size_t kLongestUserAgent = 256;

// Other operations keep their own name, in capitals.
constexpr std::array<std::pair<std::string_view, std::string_view>, 18> kResourceOfOperation{{
    {"GetObject", "OBJECT"},
    {"HeadObject", "OBJECT"},
    {"PutObject", "OBJECT"},
    {"PostObject", "OBJECT"},
    {"CopyObject", "OBJECT"},
    {"DeleteObject", "OBJECT"},
    {"DeleteObjects", "MULTI_OBJECT_DELETE"},
    {"CreateMultipartUpload", "UPLOADS"},
    {"UploadPart", "PART"},
    {"UploadPartCopy", "PART"},
    {"CompleteMultipartUpload", "UPLOAD"},
    {"AbortMultipartUpload", "UPLOAD"},
    {"ListBuckets", "SERVICE"},
    {"ListObjects", "BUCKET"},
    {"ListObjectsV2", "BUCKET"},
    {"CreateBucket", "BUCKET"},
    {"HeadBucket", "BUCKET"},
    {"DeleteBucket", "BUCKET"},
}};

std::string word_or_dash(std::string_view text) {
  return text.empty() ? "-" : sigv4::encode_path(text);
}

std::string logged_operation(const api::RequestRecord& request) {
  const auto* known = std::ranges::find(kResourceOfOperation, request.operation,
                                        &std::pair<std::string_view, std::string_view>::first);
  std::string resource(known == kResourceOfOperation.end() ? request.operation : known->second);
  for (char& c : resource) c = static_cast<char>(std::toupper(c));
  const bool copy = request.operation.find("Copy") != std::string_view::npos;
  return fmt::format("REST.{}.{}", copy ? "COPY" : word_or_dash(request.method), resource);
}

std::string logged_time(WallTime time) {
  const std::time_t seconds = std::chrono::system_clock::to_time_t(time);
  std::tm parts{};
  std::array<char, 32> text{};
  return {text.data(), std::strftime(text.data(), text.size(), "%d/%b/%Y:%H:%M:%S +0000",
                                     gmtime_r(&seconds, &parts))};
}

std::string logged_user_agent(std::string_view agent) {
  std::string text(agent.empty() ? "-" : agent.substr(0, kLongestUserAgent));
  std::ranges::replace_if(
      text, [](char c) { return c < ' ' || c > '~' || c == '"' || c == '\\'; }, '?');
  return text;
}

std::string logged_range(const std::optional<ByteRange>& range) {
  if (!range || range->length == 0) return "-";
  return fmt::format("bytes={}-{}", range->offset, range->end() - 1);
}

}  // namespace

std::string access_log_line(const api::RequestRecord& request) {
  std::string path = "/" + sigv4::encode_path(request.bucket);
  if (!request.key.empty()) path += "/" + sigv4::encode_path(request.key);
  // A lone dash would read as no key.
  const std::string key = request.key == "-" ? "%2D" : word_or_dash(request.key);
  return fmt::format(
      "farcache {} [{}] {} {} {} {} {} \"{} {} HTTP/1.1\" {} {} {} {} {} {} \"-\" \"{}\" - {}\n",
      word_or_dash(request.bucket), logged_time(request.started),
      request.remote_address.empty() ? "-" : request.remote_address,
      word_or_dash(request.access_key), word_or_dash(request.request_id), logged_operation(request),
      key, word_or_dash(request.method), path, request.status, word_or_dash(request.error_code),
      request.bytes_sent == 0 ? "-" : std::to_string(request.bytes_sent),
      request.object_size ? std::to_string(*request.object_size) : "-",
      request.total.count() / 1000, request.first_byte.count() / 1000,
      logged_user_agent(request.user_agent), logged_range(request.range));
}

Result<> AccessLog::open(const std::filesystem::path& path) {
  std::shared_ptr<std::FILE> file;
  if (!path.empty()) {
    std::FILE* opened = std::fopen(path.c_str(), "ae");
    if (opened == nullptr) {
      return fail(Code::kInvalid, fmt::format("cannot open the access_log {}: {}",
                                              quote(path.string()), errno_text()));
    }
    std::setvbuf(opened, nullptr, _IONBF, 0);
    file.reset(opened, [](std::FILE* closing) { std::fclose(closing); });
  }
  const std::lock_guard lock(mutex_);
  enabled_ = file != nullptr;
  file_.swap(file);
  return ok();
}

void AccessLog::record(const api::RequestRecord& request) {
  if (!enabled_.load(std::memory_order_relaxed)) return;
  const std::string line = access_log_line(request);
  const std::lock_guard lock(mutex_);
  if (pending_.size() < kMostPendingBytes) {
    pending_ += line;
  } else {
    ++lost_lines_;
  }
}

void AccessLog::write_until(const std::stop_token& stop) {
  bool failing = false;
  for (bool last = false; !last;) {
    std::unique_lock lock(mutex_);
    wake_.wait_for(lock, stop, kFlushInterval, [] { return false; });
    last = stop.stop_requested();
    const std::string lines = std::exchange(pending_, {});
    const std::shared_ptr<std::FILE> file = file_;
    lock.unlock();
    if (lines.empty() || !file) continue;

    // A failed write may have left half a line, which must not swallow the next.
    if (failing) std::fputc('\n', file.get());
    const std::size_t written = std::fwrite(lines.data(), 1, lines.size(), file.get());
    if (written < lines.size() && !failing) {
      log::error("cannot write the access log", {{"cause", errno_text()}});
    }
    failing = written < lines.size();
    lost_lines_ += std::ranges::count(std::string_view(lines).substr(written), '\n');
  }
}

}  // namespace farcache::admin
