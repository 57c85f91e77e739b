#pragma once

#include <functional>
#include <optional>
#include <span>
#include <string>

#include "api/body/checksum.h"
#include "api/error.h"
#include "base/task.h"

namespace farcache::api {

struct Call;

// What a request's headers say about its body.
struct Declaration {
  std::optional<std::uint64_t> size;  // Without framing. Unknown for plain HTTP chunks.
  bool aws_chunked = false;
  bool signed_chunks = false;
  std::optional<std::string> md5;  // Raw bytes.
  std::optional<std::string> sha256;
  // With no value if that is to come as a trailer, or is only to be computed.
  Checksum checksum;
  bool checksum_in_trailer = false;
  // If set, the bytes come from it and not from the request. It gives 0 at their end.
  std::function<Task<Outcome<std::size_t>>(std::span<char>)> source;
};

Outcome<Declaration> read_declaration(const Call& call);
// Only the MD5 and the checksum.
Outcome<> read_digests(const Call& call, Declaration& body);

// From the one x-amz-checksum-ALGORITHM header, if there is one. Its value is not checked.
Outcome<Checksum> checksum_header(const Call& call);

// The algorithm that a header names, or null without that header.
Outcome<const Algorithm*> named_algorithm(const Call& call, std::string_view header);

}  // namespace farcache::api
