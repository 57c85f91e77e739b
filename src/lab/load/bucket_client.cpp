#include "lab/load/bucket_client.h"

#include "backend/s3/replies.h"
#include "sigv4/sha256.h"

namespace farcache::lab {
namespace {

WallTime wall_clock() {
  return std::chrono::time_point_cast<Duration>(std::chrono::system_clock::now());
}

}  // namespace

backend::HttpRequest BucketClient::sign(std::string method, const std::string& key, Bytes body,
                                        sigv4::Pairs query) const {
  const bool slash = !key.empty() || address_.path.empty();
  sigv4::SignedRequest signed_request =
      sigv4::sign({.method = method,
                   .host = address_.host,
                   .path = address_.path + (slash ? "/" : "") + key,
                   .query = std::move(query),
                   .payload_hash = sigv4::sha256(body.view()).hex()},
                  address_.credentials, wall_clock());
  return {.method = std::move(method),
          .url = address_.scheme + "://" + address_.host + signed_request.target,
          .headers = std::move(signed_request.headers),
          .body = std::move(body),
          .timeout = address_.timeout,
          .ca_file = address_.ca_file};
}

Task<Result<backend::HttpResponse>> BucketClient::call(backend::HttpRequest request) {
  FC_CO_ASSIGN(backend::HttpResponse response, co_await http_->send(std::move(request)));
  if (response.status / 100 == 2) co_return response;
  Error error = backend::refusal_in(response, address_.credentials.region, wall_clock());
  if (response.status == 404) error.code = Code::kNotFound;
  co_return fail(std::move(error));
}

}  // namespace farcache::lab
