#include "api/service.h"

#include "api/auth/authenticate.h"
#include "api/names.h"
#include "api/operations/operations.h"
#include "api/routes.h"

namespace farcache::api {
namespace {

Outcome<> authorize(const Call& call, const Route& route) {
  if (route.level != Route::Level::kService && !may_use(*call.caller, call.bucket)) {
    return refuse(S3Code::kAccessDenied, "this key may not use the bucket " + quote(call.bucket));
  }
  if (call.writes() && call.caller->read_only) {
    return refuse(S3Code::kAccessDenied, "this key is read-only");
  }
  return accepted();
}

Outcome<> check_names(Call& call, const Route& route) {
  if (route.level != Route::Level::kService && !is_bucket_name(call.bucket)) {
    return refuse(
        route.operation == create_bucket ? S3Code::kInvalidBucketName : S3Code::kNoSuchBucket,
        quote(call.bucket) +
            " is no bucket name: use 3 to 63 lower-case letters and digits, with dots "
            "and hyphens between them, and no IP address");
  }
  FC_TRY(check_key(call.key));
  if (std::ranges::count(call.query, "versionId",
                         [](const auto& given) { return std::string_view(given.first); }) > 1)
    return refuse(S3Code::kInvalidArgument, "versionId is given twice");
  FC_ASSIGN(call.version, parse_version(call.parameter("versionId")));
  if (takes_version(route) || call.version.value_or(catalog::VersionId()) == catalog::VersionId())
    return accepted();
  return refuse(S3Code::kInvalidArgument, std::string(route.name) + " takes no versionId");
}

// Everything that stands between a request and its operation.
Outcome<Operation*> admit(Call& call) {
  if (call.request.method == "OPTIONS") {
    call.record.operation = "PreflightRequest";
    return answer_preflight;
  }
  const Outcome<> authenticated = authenticate(call);
  const Outcome<const Route*> found = find_route(call);
  if (found) call.record.operation = (*found)->name;
  FC_TRY(authenticated);
  FC_ASSIGN(const Route* const route, found);
  FC_TRY(authorize(call, *route));
  FC_TRY(check_names(call, *route));
  FC_TRY(check_features(call));
  FC_TRY(check_lock_headers_suit(call, *route));
  return route->operation;
}

void report(Call& call, const Outcome<>& outcome) {
  if (!call.shared.options.observer) return;
  RequestRecord& record = call.record;
  record.method = call.request.method;
  record.bucket = call.bucket;
  record.key = call.key;
  if (call.caller) record.access_key = call.caller->access_key;
  record.remote_address = call.request.remote_address;
  record.user_agent = call.request.header("user-agent").value_or("");
  if (!outcome) {
    record.error_code = outcome.error().name();
    record.error_message = outcome.error().message;
  }
  record.total = call.shared.runtime.now() - call.arrived;
  call.shared.options.observer(record);
}

Outcome<> explain(http::Refusal refusal) {
  if (refusal == http::Refusal::kTooManyConnections) {
    return refuse(S3Code::kSlowDown, "the server has too many connections");
  }
  if (refusal == http::Refusal::kHeadTooLarge) {
    return refuse(S3Code::kRequestHeaderSectionTooLarge, "the headers are too many or too large");
  }
  return refuse(S3Code::kBadRequest, "the request is not valid HTTP/1.1");
}

}  // namespace

Service::Service(Runtime& runtime, store::Store& store, ServiceOptions options)
    : shared_(std::make_unique<Shared>(runtime, store, std::move(options))) {}

Service::~Service() = default;

void Service::replace_keys(std::vector<AccessKey> keys) { shared_->keys.replace(std::move(keys)); }

Task<> Service::handle(http::Exchange& exchange) {
  Call call(*shared_, exchange);
  Outcome<> outcome = call.parse_target();
  if (outcome) {
    if (call.request.header("origin") && call.request.method != "OPTIONS") {
      co_await add_cors_headers(call);
    }
    const Outcome<Operation*> operation = admit(call);
    if (operation) {
      outcome = co_await (*operation)(call);
    } else {
      outcome = tl::make_unexpected(operation.error());
    }
  }
  if (!outcome && outcome.error().code == S3Code::kNoSuchBucket) {
    shared_->seen_buckets.remove(call.bucket);
  }
  // A response that has begun cannot be taken back; the server cuts its connection.
  if (!outcome && (call.record.status == 0 || call.kept_alive))
    co_await call.reply(outcome.error());
  report(call, outcome);
}

Task<> Service::refuse(http::Exchange& exchange, http::Refusal refusal) {
  Call call(*shared_, exchange);
  const Outcome<> outcome = explain(refusal);
  co_await call.reply(outcome.error());
  report(call, outcome);
}

bool Service::short_of_memory() const {
  return shared_->store.short_of_memory() || shared_->uploads.has_waiters() ||
         shared_->xml_text.has_waiters();
}

}  // namespace farcache::api
