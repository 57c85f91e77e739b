#pragma once

#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "base/result.h"

namespace farcache::lab {

class ByteSource {
 public:
  virtual ~ByteSource() = default;

  // How many bytes it wrote; 0 only at the end.
  virtual Result<std::size_t> read(std::span<char> into) = 0;
  // From 0 to 1, where the length is known.
  [[nodiscard]] virtual std::optional<double> progress() const = 0;
};

// The path "-" is standard input.
Result<std::unique_ptr<ByteSource>> open_file(const std::string& path);

// A streaming decoder.
class Codec {
 public:
  virtual ~Codec() = default;

  // Moves both views past what it used. Says whether the stream could properly end here.
  virtual Result<bool> convert(std::string_view& from, std::span<char>& into) = 0;
};

// Each returns the codec that a stream's first bytes call for, if any.
std::unique_ptr<Codec> decompressor_for(std::string_view head);
std::unique_ptr<Codec> utf16_decoder_for(std::string_view head);

}  // namespace farcache::lab
