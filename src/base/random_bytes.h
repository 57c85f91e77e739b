#pragma once

#include <span>

namespace farcache {

// From OpenSSL, for ids and nonces. It aborts if there is no randomness, since a repeat could
// overwrite stored chunks or break their encryption.
void draw_random(std::span<char> into);

}  // namespace farcache
