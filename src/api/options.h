#pragma once

#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "base/bytes.h"
#include "base/clock.h"
#include "base/units.h"

namespace farcache::api {

struct AccessKey {
  std::string access_key;
  std::string secret_key;
  std::optional<std::vector<std::string>> buckets;  // Nothing means all.
  bool read_only = false;
  bool bypass_governance = false;
};

// A request that has been answered. It holds no secret or signature. The views last for the call
// only; bucket, key and user agent are the client's own text, so escape them.
struct RequestRecord {
  std::string_view request_id;
  std::string_view operation;  // S3's name, such as "GetObject", or "Unknown". A small fixed set.
  std::string_view method;
  std::string_view bucket;
  std::string_view key;
  std::string_view access_key;  // Empty unless the signature was good.
  std::string_view remote_address;
  std::string_view user_agent;
  int status = 0;
  // S3's, such as "NoSuchKey"; empty on success. A response that farcache cut short has one too.
  std::string_view error_code;
  std::string_view error_message;
  std::uint64_t bytes_received = 0;  // Of the bodies.
  std::uint64_t bytes_sent = 0;
  std::optional<std::uint64_t> object_size;
  std::optional<ByteRange> range;  // If only a part of the object was asked for.
  std::uint64_t chunks = 0;        // As in store::ReadReport.
  std::uint64_t cached_chunks = 0;
  WallTime started;
  Duration first_byte{};  // From the request's head to the response's.
  Duration total{};
};

// 501 is the right answer to an operation that is not served.
constexpr bool is_server_failure(int status) { return status >= 500 && status != 501; }

struct Limits {
  // For the XML of all requests that are being read or parsed. Past it, SlowDown.
  std::uint64_t xml_in_flight = 64 * kMiB;
  // For the uploaded bytes of all requests that the store has not yet taken. Past it, SlowDown.
  std::uint64_t uploads_in_flight = 128 * kMiB;
};

struct ServiceOptions {
  std::vector<AccessKey> keys;
  std::string region = "us-east-1";  // Reported to clients, which may sign for any region.
  std::string domain;                // If set, the host BUCKET.domain names a bucket.
  Limits limits;
  // Called on the request's loop, from all loops at once, so it must be quick. May be empty.
  std::function<void(const RequestRecord&)> observer;
  bool public_access = false;  // Whether ACLs and policies may let everyone read.
};

}  // namespace farcache::api
