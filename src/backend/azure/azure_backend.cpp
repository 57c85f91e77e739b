#include "backend/azure/azure_backend.h"

#include <fmt/core.h>
#include <pugixml.hpp>

#include "backend/azure/authorization.h"
#include "backend/http/content_md5.h"
#include "backend/http/endpoint.h"
#include "backend/http/signing_backend.h"
#include "backend/name.h"

namespace farcache::backend {
namespace {

constexpr std::size_t kMaxBlobsPerPage = 5000;

std::string azure_code_in(const HttpResponse& response) {
  if (const auto code = response.header("x-ms-error-code")) return std::string(*code);
  pugi::xml_document document;
  return parse_root(document, response, "Error").child_value("Code");
}

std::optional<std::string> azure_remedy(const HttpResponse& response, const std::string& code,
                                        WallTime now) {
  if (response.status == 403) {
    if (auto hint = clock_hint(response, now)) return hint;
  }
  constexpr std::pair<std::string_view, const char*> kRemedies[] = {
      {"AuthenticationFailed", "check account and account_key, or renew sas"},
      {"AuthorizationFailure", "check account_key or sas, and the account's network rules"},
      {"AuthorizationPermissionMismatch", "the SAS must allow read, write, delete and list"},
      {"AuthorizationResourceTypeMismatch", "the SAS must cover containers and objects"},
      {"KeyBasedAuthenticationNotPermitted", "allow shared keys, or give a user delegation SAS"},
      {"AccountIsDisabled", "the account is suspended: ask the provider"},
      {"BlobArchived", "a lifecycle rule has archived the file: remove it, and restore the files"},
      {"ContainerNotFound", "create the container, or correct url"}};
  for (const auto& [known, remedy] : kRemedies) {
    if (code == known) return remedy;
  }
  if (code.empty() && response.status < 500 && response.status != 429)
    return "this is no answer of Azure's: check url";
  return std::nullopt;
}

std::optional<ListedPage> blobs_in(const HttpResponse& response) {
  pugi::xml_document document;
  const pugi::xml_node root = parse_root(document, response, "EnumerationResults");
  if (response.status != 200 || !root) return std::nullopt;
  ListedPage page;
  for (const pugi::xml_node& blob : root.child("Blobs").children("Blob")) {
    const pugi::xml_node properties = blob.child("Properties");
    // An account with a hierarchical namespace lists its folders too.
    if (std::string_view(properties.child_value("ResourceType")) == "directory") continue;
    const auto size = parse_integer<std::uint64_t>(properties.child_value("Content-Length"));
    if (!size) return std::nullopt;
    page.entries.push_back({blob.child_value("Name"), *size});
  }
  if (const std::string marker = root.child_value("NextMarker"); !marker.empty())
    page.continuation = marker;
  return page;
}

class AzureBackend final : public SigningBackend {
 public:
  AzureBackend(Runtime& runtime, Endpoint endpoint, const BackendOptions& options)
      : SigningBackend(runtime, options), endpoint_(std::move(endpoint)) {}

  Task<Result<>> put(std::string name, Bytes contents) override {
    FC_CO_ASSIGN(AzureRequest request, on_blob("PUT", name));
    request.headers["x-ms-blob-type"] = "BlockBlob";
    request.body = std::move(contents);
    request.content_md5 = co_await digest(request.body, content_md5);
    FC_CO_ASSIGN(const HttpResponse response, co_await send(std::move(request)));
    if (response.status != 201 || !response.header("etag")) co_return fault(response);
    if (response.header("x-ms-version-id")) versioned_ = true;
    co_return ok();
  }

  Task<Result<Buffer>> get(std::string name, std::optional<ByteRange> range) override {
    FC_CO_ASSIGN(AzureRequest request, on_blob("GET", name));
    if (range) request.headers["x-ms-range"] = range_header(*range);
    FC_CO_ASSIGN(HttpResponse response, co_await send(std::move(request), kMaxFileBytes));
    if (response.status == 200 || response.status == 206 || response.status == 416)
      co_return bytes_in(std::move(response), range);
    co_return fail(refusal(response));
  }

  Task<Result<>> remove(std::string name) override {
    FC_CO_ASSIGN(AzureRequest request, on_blob("DELETE", name));
    FC_CO_ASSIGN(const HttpResponse response, co_await send(std::move(request)));
    if (response.status != 202 && refusal(response).code != Code::kNotFound)
      co_return fault(response);
    if (response.header("x-ms-delete-type-permanent") == "false") deletes_softly_ = true;
    co_return ok();
  }

  Task<Result<std::vector<Entry>>> list(std::string prefix, std::string after,
                                        std::size_t limit) override {
    PagedListing listing(endpoint_.key_prefix, prefix, after, limit);
    const std::string start = listing.position();
    for (bool first = true; listing.wanted() > 0; first = false) {
      // It includes the name that it starts from. An emulator may start from the top instead.
      const std::size_t asked =
          first ? std::min(limit, kMaxBlobsPerPage - 1) + 1 : kMaxBlobsPerPage;
      AzureRequest request{"GET", endpoint_.bucket_path};
      request.query = {
          {"restype", "container"}, {"comp", "list"}, {"maxresults", std::to_string(asked)}};
      const std::string full_prefix = endpoint_.key_prefix + prefix;
      if (!full_prefix.empty()) request.query.emplace_back("prefix", full_prefix);
      if (start > full_prefix) request.query.emplace_back("startFrom", start);
      if (!first) request.query.emplace_back("marker", listing.continuation());
      FC_CO_ASSIGN(const HttpResponse response, co_await send(std::move(request)));
      std::optional<ListedPage> page = blobs_in(response);
      if (!page) co_return fault(response);
      std::erase_if(page->entries, [&](const Entry& entry) { return entry.name <= start; });
      FC_CO_TRY(listing.add(*page));
    }
    co_return listing.take();
  }

  // Only Azure's management API shows them, and it takes neither an account key nor a SAS.
  Task<std::optional<Advice>> check_lifecycle() override {
    co_return Advice{
        "cannot check the account's lifecycle rules: Azure does not show them to a key",
        "make sure in the portal that none deletes or archives the chunks"};
  }

  Task<Result<std::optional<Advice>>> check_retention() override {
    std::optional<Advice> advice;
    if (versioned_) {
      advice = {"the account keeps versions, so deleted chunks are kept and billed",
                "turn blob versioning off, or add a lifecycle rule that deletes old versions"};
    } else if (deletes_softly_) {
      advice = {"the account has soft delete, so deleted chunks are billed for its retention",
                "turn soft delete for blobs off, or shorten it"};
    }
    co_return advice;
  }

 private:
  [[nodiscard]] Result<AzureRequest> on_blob(const char* method, const std::string& name) const {
    FC_TRY(check_name(name));
    return AzureRequest{method, endpoint_.bucket_path + "/" + endpoint_.key_prefix + name};
  }

  Task<Result<HttpResponse>> send(AzureRequest request,
                                  std::uint64_t max_response_bytes = kMaxDocumentBytes) {
    const Sign sign = [this, request = std::move(request)](const Keys& keys) {
      return authorize(request, endpoint_.scheme + "://" + endpoint_.host, keys,
                       runtime().wall_time());
    };
    return exchange(sign, max_response_bytes);
  }

  // Only the code is repeated: the rest of an answer can quote the request, with its SAS.
  [[nodiscard]] Error refusal(const HttpResponse& response) const override {
    const WallTime now = runtime().wall_time();
    const std::string code = azure_code_in(response);
    std::string message =
        fmt::format("HTTP {}{}", response.status, code.empty() ? "" : " " + quote(code));
    if (const auto remedy = azure_remedy(response, code, now)) message += "; " + *remedy;
    if (response.status == 404 && code == "BlobNotFound") return {Code::kNotFound, message};
    if (response.status == 401 || response.status == 403) return {Code::kDenied, message};
    if (code == "Md5Mismatch") return passing({Code::kUnavailable, message}, response, now);
    return error_for_status(response, message, now);
  }

  const Endpoint endpoint_;
  std::atomic<bool> versioned_ = false;
  std::atomic<bool> deletes_softly_ = false;
};

}  // namespace

Result<std::unique_ptr<Backend>> open_azure_backend(Runtime& runtime,
                                                    const BackendOptions& options) {
  FC_ASSIGN(Endpoint endpoint, parse_endpoint(options.url, Addressing::kPath));
  // With path addressing, as at an emulator, the account comes before the container.
  if (options.addressing == Addressing::kPath) {
    const std::size_t end = endpoint.key_prefix.find('/');
    if (end == std::string::npos)
      return fail(Code::kInvalid, "url names no container: its path is /ACCOUNT/CONTAINER");
    endpoint.bucket_path += "/" + endpoint.key_prefix.substr(0, end);
    endpoint.key_prefix.erase(0, end + 1);
  }
  const Keys keys = Keys::in(options);
  if (const Result<HttpRequest> trial = authorize({}, "", keys, runtime.wall_time()); !trial)
    return fail(Code::kInvalid, trial.error().message);
  return std::make_unique<AzureBackend>(runtime, std::move(endpoint), options);
}

}  // namespace farcache::backend
