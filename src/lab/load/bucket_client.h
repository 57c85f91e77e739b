#pragma once

#include <memory>
#include <string>

#include "backend/http_client.h"
#include "sigv4/signer.h"

namespace farcache::lab {

struct BucketAddress {
  std::string scheme = "http";
  std::string host;  // With its port, unless that is the scheme's own.
  std::string path;  // "/BUCKET", or empty if the bucket is part of the host.
  sigv4::Credentials credentials;
  std::filesystem::path ca_file;
  Duration timeout = std::chrono::seconds(60);
};

// Signed requests to one bucket of any S3 endpoint, each tried once. Thread-safe.
class BucketClient {
 public:
  explicit BucketClient(BucketAddress address) : address_(std::move(address)) {}

  // An empty key means the bucket itself. Signing hashes the body, so it is apart from sending.
  [[nodiscard]] backend::HttpRequest sign(std::string method, const std::string& key,
                                          Bytes body = {}, sigv4::Pairs query = {}) const;
  // A status outside 2xx is an error; 404 is kNotFound.
  Task<Result<backend::HttpResponse>> call(backend::HttpRequest request);

  [[nodiscard]] const BucketAddress& address() const { return address_; }

 private:
  BucketAddress address_;
  std::unique_ptr<backend::HttpClient> http_ = backend::make_http_client();
};

}  // namespace farcache::lab
