#include "catalog/postgres/settings.h"

#include <fmt/core.h>
#include <libpq-fe.h>

#include "base/split.h"

namespace farcache::catalog::postgres {
namespace {

Result<int> bounded_number(std::string_view name, std::string_view text, int most) {
  const std::optional<int> number = parse_integer<int>(text);
  if (number && *number >= 1 && *number <= most) return *number;
  return fail(Code::kInvalid,
              fmt::format("{} in the catalog's URL is not a number from 1 to {}", name, most));
}

}  // namespace

Result<Settings> parse_settings(const std::string& url) {
  // libpq would take a piece of such a password for the host or the port, and name it in errors.
  const std::size_t at = url.rfind('@');
  if (at != std::string::npos && url.find_first_of("@/", url.find("//") + 2) != at) {
    return fail(Code::kInvalid,
                "in the catalog's URL, write an @ or a / inside a value as %40 or %2F");
  }
  const std::size_t query = std::min(url.size(), url.find('?', at == std::string::npos ? 0 : at));
  Settings settings{url.substr(0, query)};
  char separator = '?';
  for (const std::string_view parameter :
       split_list(std::string_view(url).substr(std::min(url.size(), query + 1)), '&')) {
    std::string_view value = parameter;
    const std::string_view name = take_until(value, '=');
    if (name == "pool_size") {
      FC_ASSIGN(settings.pool_size, bounded_number(name, value, 256));
    } else if (name == "query_timeout") {
      FC_ASSIGN(const int seconds, bounded_number(name, value, 3600));
      settings.query_timeout = std::chrono::seconds(seconds);
    } else {
      settings.url.append(1, std::exchange(separator, '&')).append(parameter);
    }
  }
  PQconninfoOption* const options = PQconninfoParse(settings.url.c_str(), nullptr);
  if (options == nullptr) {
    return fail(Code::kInvalid,
                "the catalog's URL is not postgresql://USER:PASSWORD@HOST:PORT/DATABASE with"
                " parameters that libpq knows; write a % as %25");
  }
  PQconninfoFree(options);
  return settings;
}

}  // namespace farcache::catalog::postgres
