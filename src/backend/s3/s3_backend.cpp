#include "backend/s3/s3_backend.h"

#include <fmt/core.h>

#include "backend/name.h"
#include "backend/s3/endpoint.h"
#include "backend/s3/replies.h"
#include "base/units.h"
#include "sigv4/sha256.h"
#include "sigv4/signer.h"

namespace farcache::backend {
namespace {

// Hashing this much takes about as long as handing the work to another thread.
constexpr std::size_t kMostBytesHashedInline = 32 * kKiB;
constexpr std::uint64_t kMaxDocumentBytes = 8 * kMiB;
constexpr std::size_t kMaxKeysPerPage = 1000;
// A page may be empty and still not the last, as among many deleted versions; but not for ever.
constexpr int kMaxFruitlessPages = 1000;

class S3Backend final : public Backend {
 public:
  S3Backend(Runtime& runtime, Endpoint endpoint, const BackendOptions& options)
      : runtime_(runtime),
        endpoint_(std::move(endpoint)),
        credentials_{options.access_key, options.secret_key, options.session_token, options.region},
        timeout_(options.timeout),
        ca_file_(options.ca_file) {}

  Task<Result<>> put(std::string name, Bytes contents) override {
    FC_CO_ASSIGN(sigv4::Request request, on_file("PUT", name));
    const auto hash = [&contents] { return sigv4::sha256(contents.view()).hex(); };
    if (contents.size() <= kMostBytesHashedInline) {
      request.payload_hash = hash();
    } else {
      request.payload_hash = co_await runtime_.run(Pool::kCompute, hash);
    }
    FC_CO_ASSIGN(const HttpResponse response, co_await send(std::move(request), contents));
    if (confirms_change(response)) co_return ok();
    co_return fault(response);
  }

  Task<Result<Buffer>> get(std::string name, std::optional<ByteRange> range) override {
    FC_CO_ASSIGN(sigv4::Request request, on_file("GET", name));
    if (range) {
      // HTTP has no empty range.
      const std::uint64_t length = std::clamp<std::uint64_t>(range->length, 1, kMaxFileBytes + 1);
      request.headers.emplace_back(
          "range", fmt::format("bytes={}-{}", range->offset, range->offset + length - 1));
    }
    FC_CO_ASSIGN(HttpResponse response, co_await send(std::move(request), Bytes(), kMaxFileBytes));
    if (response.status == 200 || response.status == 206 || response.status == 416) {
      co_return bytes_in(std::move(response), range);
    }
    co_return fail(refusal(response));
  }

  Task<Result<>> remove(std::string name) override {
    FC_CO_ASSIGN(sigv4::Request request, on_file("DELETE", name));
    FC_CO_ASSIGN(const HttpResponse response, co_await send(std::move(request), Bytes()));
    if (confirms_change(response) || refusal(response).code == Code::kNotFound) co_return ok();
    co_return fault(response);
  }

  Task<Result<std::vector<Entry>>> list(std::string prefix, std::string after,
                                        std::size_t limit) override {
    std::vector<Entry> entries;
    std::string continuation;
    for (int fruitless = 0; entries.size() < limit;) {
      sigv4::Request request = page_request(prefix, after, continuation, limit - entries.size());
      FC_CO_ASSIGN(const HttpResponse response, co_await send(std::move(request), Bytes()));
      std::optional<ListedPage> page = listing_in(response);
      if (!page) co_return fault(response);
      FC_CO_TRY(take_entries(*page, prefix, after, entries));
      if (!page->continuation) break;
      continuation = *page->continuation;
      if (page->entries.empty() && ++fruitless == kMaxFruitlessPages) {
        co_return fail(Code::kUnavailable, "the server's listing does not advance");
      }
    }
    if (entries.size() > limit) entries.resize(limit);
    co_return entries;
  }

  Task<Result<bool>> versioned() override {
    sigv4::Request request = on_bucket();
    request.query.emplace_back("versioning", "");
    FC_CO_ASSIGN(const HttpResponse response, co_await send(std::move(request), Bytes()));
    if (response.status == 501) co_return false;
    if (const std::optional<bool> enabled = versioning_in(response)) co_return *enabled;
    co_return fault(response);
  }

  void close() override { client_->close(); }

 private:
  [[nodiscard]] Result<sigv4::Request> on_file(const char* method, const std::string& name) const {
    FC_TRY(check_name(name));
    return sigv4::Request{method, endpoint_.host,
                          endpoint_.bucket_path + "/" + endpoint_.key_prefix + name};
  }

  [[nodiscard]] sigv4::Request on_bucket() const {
    return {"GET", endpoint_.host, endpoint_.bucket_path.empty() ? "/" : endpoint_.bucket_path};
  }

  [[nodiscard]] sigv4::Request page_request(const std::string& prefix, const std::string& after,
                                            const std::string& continuation,
                                            std::size_t wanted) const {
    sigv4::Request request = on_bucket();
    request.query = {{"list-type", "2"},
                     {"max-keys", std::to_string(std::min(wanted, kMaxKeysPerPage))},
                     {"prefix", endpoint_.key_prefix + prefix}};
    if (!continuation.empty()) {
      request.query.emplace_back("continuation-token", continuation);
    } else if (!after.empty()) {
      request.query.emplace_back("start-after", endpoint_.key_prefix + after);
    }
    return request;
  }

  // Maintenance merges listings by their order, so a server that breaks it must not be believed.
  Result<> take_entries(const ListedPage& page, const std::string& prefix, std::string& last,
                        std::vector<Entry>& entries) const {
    for (const Entry& entry : page.entries) {
      if (entry.name == endpoint_.key_prefix) continue;  // A web console's mark for a folder.
      if (!entry.name.starts_with(endpoint_.key_prefix + prefix) ||
          entry.name <= endpoint_.key_prefix + last) {
        return fail(Code::kUnavailable, "the server lists keys out of order, or the wrong ones");
      }
      last = entry.name.substr(endpoint_.key_prefix.size());
      if (is_own_name(last)) entries.push_back({last, entry.size});
    }
    return ok();
  }

  Task<Result<HttpResponse>> send(sigv4::Request request, Bytes body,
                                  std::uint64_t max_response_bytes = kMaxDocumentBytes) {
    std::string method = request.method;
    sigv4::SignedRequest signed_request =
        sigv4::sign(std::move(request), credentials_, runtime_.wall_time());
    return client_->send({std::move(method),
                          endpoint_.scheme + "://" + endpoint_.host + signed_request.target,
                          std::move(signed_request.headers), std::move(body), max_response_bytes,
                          timeout_, ca_file_});
  }

  [[nodiscard]] Error refusal(const HttpResponse& response) const {
    return refusal_in(response, credentials_.region, runtime_.wall_time());
  }

  // For calls to which "there is no such file" is no answer.
  [[nodiscard]] tl::unexpected<Error> fault(const HttpResponse& response) const {
    Error error = refusal(response);
    if (error.code == Code::kNotFound) error.code = Code::kUnavailable;
    return fail(std::move(error));
  }

  Runtime& runtime_;
  Endpoint endpoint_;
  sigv4::Credentials credentials_;
  Duration timeout_;
  std::filesystem::path ca_file_;
  std::unique_ptr<HttpClient> client_ = make_http_client();
};

}  // namespace

Result<std::unique_ptr<Backend>> open_s3_backend(Runtime& runtime, const BackendOptions& options) {
  FC_ASSIGN(Endpoint endpoint, parse_endpoint(options.url, options.addressing));
  const std::string in_headers = options.access_key + options.session_token + options.region;
  if (std::ranges::any_of(in_headers, [](char c) { return c <= ' ' || c > '~'; })) {
    return fail(Code::kInvalid,
                "access_key, session_token and region may hold only printable ASCII, and no space");
  }
  std::error_code error;
  if (!options.ca_file.empty() && !std::filesystem::is_regular_file(options.ca_file, error)) {
    return fail(Code::kInvalid, "there is no ca_file " + quote(options.ca_file.string()));
  }
  return std::make_unique<S3Backend>(runtime, std::move(endpoint), options);
}

}  // namespace farcache::backend
