#include "base/address.h"

#include <algorithm>
#include <cctype>

#include <arpa/inet.h>
#include <fmt/core.h>

#include "base/text.h"

namespace farcache {

std::string Address::text() const {
  return host.find(':') == std::string::npos ? fmt::format("{}:{}", host, port)
                                             : fmt::format("[{}]:{}", host, port);
}

bool Address::is_loopback() const {
  in_addr v4{};
  in6_addr v6{};
  if (inet_pton(AF_INET, host.c_str(), &v4) == 1) return ntohl(v4.s_addr) >> 24 == IN_LOOPBACKNET;
  if (inet_pton(AF_INET6, host.c_str(), &v6) == 1) return IN6_IS_ADDR_LOOPBACK(&v6);
  return host == "localhost";
}

Address Address::reachable() const {
  if (host == "0.0.0.0") return {"127.0.0.1", port};
  if (host == "::") return {"::1", port};
  return *this;
}

Result<Address> parse_address(std::string_view text) {
  text = trim(text);
  const std::size_t colon = text.rfind(':');
  const bool has_host = colon != std::string_view::npos;
  const auto port = parse_integer<std::uint16_t>(has_host ? text.substr(colon + 1) : text);
  std::string_view host = has_host ? text.substr(0, colon) : "127.0.0.1";
  const bool bracketed = host.starts_with('[') && host.ends_with(']');
  if (bracketed) host = host.substr(1, host.size() - 2);
  const bool plausible = !host.empty() && std::ranges::all_of(host, [bracketed](unsigned char c) {
    return std::isalnum(c) != 0 || c == '.' || c == '-' || c == '_' || (bracketed && c == ':');
  });
  if (!port || !plausible) {
    return fail(Code::kInvalid, quote(text) +
                                    " is not a host and a port up to 65535, such as "
                                    "\"127.0.0.1:9000\", \"0.0.0.0:9000\" or \"[::1]:9000\"");
  }
  return Address{to_lower(host), *port};
}

}  // namespace farcache
