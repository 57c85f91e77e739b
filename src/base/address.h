#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "base/result.h"

namespace farcache {

struct Address {
  std::string host = "127.0.0.1";  // A name, or an IP address without brackets.
  std::uint16_t port = 0;

  [[nodiscard]] std::string text() const;  // As in a URL.
  [[nodiscard]] bool is_loopback() const;
  // Where a client on this machine reaches a server that listens here.
  [[nodiscard]] Address reachable() const;
  bool operator==(const Address&) const = default;
};

// "host:port" or "[IPv6]:port". A lone port is on loopback.
Result<Address> parse_address(std::string_view text);

}  // namespace farcache
