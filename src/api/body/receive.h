#pragma once

#include <functional>

#include "api/body/declaration.h"
#include "api/body/digester.h"
#include "api/call.h"
#include "api/xml.h"

namespace farcache::api {

struct BodyLimit {
  std::uint64_t size;
  S3Code code;

  [[nodiscard]] Outcome<> check(std::uint64_t actual) const;
};

// The digests of bytes that have been received or copied.
struct Summary {
  std::string md5;  // In hex.
  Checksum checksum;
};

// `algorithm` is that of the checksum, or null for none.
Summary summary_of(const Digester::Digests& digests, const Algorithm* algorithm);

// Some bytes of the request's body, as they were sent; 0 at its end.
Task<Outcome<std::size_t>> read_body(Call& call, std::span<char> into);

using Sink = std::function<Task<Result<>>(Bytes)>;

// Passes the body to `sink` without its framing. The bytes are good only if it succeeds: by then
// they have matched their size and every digest and signature that came with them.
Task<Outcome<Summary>> receive_body(Call& call, const Declaration& declared, BodyLimit limit,
                                    const Sink& sink);

struct TextBody {
  std::string text;
  store::MemoryBudget::Lease lease;
};

Task<Outcome<TextBody>> receive_text(Call& call, const Declaration& declared, std::size_t max_size);

struct XmlBody {
  XmlNode root;  // Nameless for an empty body.
  store::MemoryBudget::Lease lease;
};

struct XmlRules {
  std::string_view root;
  std::size_t max_size;
  bool may_be_empty = false;
  bool checksum_is_of_body = true;  // That of CompleteMultipartUpload is the object's.
};

Task<Outcome<XmlBody>> receive_xml(Call& call, const XmlRules& rules);

}  // namespace farcache::api
