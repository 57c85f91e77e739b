#include "api/service.h"

#include "api/access/guests.h"
#include "api/auth/authenticate.h"
#include "api/names.h"
#include "api/operations/operations.h"
#include "api/routes.h"

namespace farcache::api {
namespace {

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

Outcome<> check_request(Call& call, const Route& route) {
  FC_TRY(check_names(call, route));
  FC_TRY(check_features(call));
  FC_TRY(check_lock_headers_suit(call, route));
  return check_acl_header_suits(call, route);
}

// All that stands between a request and its operation, but for what a guest may do.
Outcome<const Route*> admit(Call& call) {
  const Outcome<const Route*> found = find_route(call);
  if (found) call.record.operation = (*found)->name;
  if (found && (*found)->operation == post_object) {
    call.is_form = true;
    FC_TRY(check_names(call, **found));
    return *found;
  }
  const bool may_be_public =
      call.shared.options.public_access && found && (*found)->level != Route::Level::kService;
  if (!may_be_public || is_signed_request(call)) FC_TRY(authenticate(call));
  FC_ASSIGN(const Route* const route, found);
  call.is_guest = may_be_public && (!call.caller || !may_use(*call.caller, call.bucket));
  if (!call.is_guest && route->level != Route::Level::kService) FC_TRY(authorize_caller(call));
  // A guest's write is refused whatever its headers ask for.
  FC_TRY(call.is_guest && call.writes() ? check_names(call, *route) : check_request(call, *route));
  return route;
}

// Whether the connection may stay. One that may not still gets an answer that costs little.
bool take_seat(Call& call) {
  if (!call.caller) return call.exchange.join_guests();
  call.exchange.leave_guests();
  return true;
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
  const bool is_preflight = call.request.method == "OPTIONS";
  Outcome<const Route*> route = nullptr;
  if (outcome && !is_preflight) route = admit(call);
  const bool seated = take_seat(call);
  if (outcome && is_preflight) {
    call.record.operation = "PreflightRequest";
    outcome = co_await answer_preflight(call);
  } else if (outcome) {
    if (call.request.header("origin")) co_await add_cors_headers(call);
    if (!route) {
      outcome = tl::make_unexpected(route.error());
    } else if (call.is_guest && !seated) {
      outcome = api::refuse(S3Code::kSlowDown, "the server has too many anonymous connections");
    } else if (call.is_guest) {
      outcome = co_await admit_guest(call, **route);
    }
    if (outcome) outcome = co_await (*route)->operation(call);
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

bool Service::guests_short_of_memory() const { return shared_->store.guests_short_of_memory(); }

}  // namespace farcache::api
