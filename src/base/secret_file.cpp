#include "base/secret_file.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <iconv.h>
#include <sys/stat.h>

#include "base/descriptor.h"
#include "base/text.h"
#include "base/units.h"

namespace farcache {
namespace {

// Windows PowerShell writes UTF-16. Without a mark, it shows by the zero half of an ASCII letter.
std::optional<std::string> as_utf8(std::string text) {
  const bool marked = text.starts_with("\xFF\xFE") || text.starts_with("\xFE\xFF");
  if (!marked && (text.size() < 2 || (text[0] != '\0' && text[1] != '\0'))) return text;
  const char* const unmarked = text[0] == '\0' ? "UTF-16BE" : "UTF-16LE";
  iconv_t decoder = ::iconv_open("UTF-8", marked ? "UTF-16" : unmarked);
  if (reinterpret_cast<std::intptr_t>(decoder) == -1) return std::nullopt;
  std::string decoded(2 * text.size(), '\0');
  char* from = text.data();
  char* to = decoded.data();
  std::size_t unread = text.size();
  std::size_t room = decoded.size();
  ::iconv(decoder, &from, &unread, &to, &room);
  ::iconv_close(decoder);
  if (unread > 0) return std::nullopt;
  decoded.resize(decoded.size() - room);
  return decoded;
}

}  // namespace

Result<std::string> read_small_file(const std::filesystem::path& path) {
  const auto refuse = [&](std::string_view cause) {
    return fail(Code::kUnavailable, fmt::format("cannot read {}: {}", quote(path.string()), cause));
  };
  // Opening a pipe would block.
  const Descriptor file(::open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK));
  struct stat status{};
  if (!file || ::fstat(file.get(), &status) != 0) return refuse(errno_text());
  if (!S_ISREG(status.st_mode)) return refuse("it is not a regular file");
  if (std::cmp_greater(status.st_size, kMiB)) return refuse("it is over 1 MiB");
  std::string contents(status.st_size, '\0');
  const ssize_t count = ::read(file.get(), contents.data(), contents.size());
  if (count < 0) return refuse(errno_text());
  contents.resize(count);
  if (contents.starts_with("\xEF\xBB\xBF")) contents.erase(0, 3);
  return contents;
}

Result<std::string> read_secret_file(const std::filesystem::path& path) {
  FC_ASSIGN(std::string contents, read_small_file(path));
  const std::optional<std::string> text = as_utf8(std::move(contents));
  if (!text) return fail(Code::kUnavailable, quote(path.string()) + " is damaged UTF-16");
  if (trim(*text).empty()) return fail(Code::kUnavailable, quote(path.string()) + " is empty");
  return std::string(trim(*text));
}

}  // namespace farcache
