#pragma once

namespace farcache::http {

// The share of a server's connections that is open to clients who have proved nothing.
class GuestList {
 public:
  virtual ~GuestList() = default;

  [[nodiscard]] virtual bool take_place() = 0;
  virtual void give_place_back() = 0;
};

}  // namespace farcache::http
