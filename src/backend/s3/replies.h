#pragma once

#include "backend/http_client.h"

// What an S3 server's responses mean.
namespace farcache::backend {

// The error that a response stands for, with the provider's code and a remedy where one is known.
// It is kNotFound only if the server says NoSuchKey.
Error refusal_in(const HttpResponse& response, std::string_view region, WallTime now);

// Whether a PUT or DELETE was done. A 200 can carry an error, or some other server's web page.
bool confirms_change(const HttpResponse& response);

// The part of the file that lies in `range`, from a response with status 200, 206 or 416.
Result<Buffer> bytes_in(HttpResponse response, std::optional<ByteRange> range);

struct ListedPage {
  std::vector<Entry> entries;
  std::optional<std::string> continuation;  // Nothing on the last page.
};
// These give nothing if the body is some other document.
std::optional<ListedPage> listing_in(const HttpResponse& response);
std::optional<bool> versioning_in(const HttpResponse& response);

}  // namespace farcache::backend
