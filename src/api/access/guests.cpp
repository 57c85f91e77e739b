#include "api/access/guests.h"

#include "api/limits.h"
#include "api/operations/operations.h"

namespace farcache::api {
namespace {

auto not_public(const Call& call) {
  return refuse(S3Code::kAccessDenied, call.caller
                                           ? "this key may not use the bucket " +
                                                 quote(call.bucket) + ", and that is not public"
                                           : "the request is not signed, and that is not public");
}

bool may_list(const Call& call) {
  return call.rules->access.allows(
      call.parameter("versions") ? Right::kListBucketVersions : Right::kListBucket,
      call.parameter("prefix").value_or(""));
}

Task<Outcome<>> reload_rules(Call& call) {
  call.rules.reset();
  return call.load_rules();
}

bool is_open_to_guests(const Call& call, const Route& route) {
  const BucketAccess& access = call.rules->access;
  if (route.operation == list_objects || route.operation == list_object_versions)
    return may_list(call);
  if (route.operation == head_bucket) return access.allows(Right::kListBucket, "");
  if (route.operation == get_bucket_location) return access.allows(Right::kGetLocation, "");
  return route.operation == get_object;
}

}  // namespace

Task<Outcome<>> admit_guest(Call& call, const Route& route) {
  if (route.operation == create_bucket) co_return not_public(call);
  FC_CO_TRY(co_await call.load_rules());
  // Otherwise a cache could give this response, which has no CORS headers, to a script.
  if (!call.request.header("origin")) add_vary_header(call);
  if (!is_open_to_guests(call, route)) co_return not_public(call);
  // What an old catalog holds to be public may have been made private since.
  if (const Result<> current = call.store.check_catalog(); !current)
    co_return refuse(S3Code::kServiceUnavailable, current.error().message);
  const auto overrides = [](const auto& parameter) {
    return parameter.first.starts_with("response-");
  };
  if (std::ranges::any_of(call.query, overrides)) {
    co_return refuse(S3Code::kInvalidRequest,
                     "only a key of the bucket can override a response's headers");
  }
  co_return accepted();
}

bool may_read(const Call& call, const catalog::Object& object) {
  return !call.is_guest || call.rules->access.allows_reading(object, call.version.has_value());
}

Outcome<> check_guest_read(const Call& call, const Result<store::OpenObject>& found) {
  const bool absent = found ? found->object->version.is_marker
                            : found.is(Code::kNoSuchKey) || found.is(Code::kNoSuchVersion);
  if (!absent) return !found || may_read(call, *found->object) ? accepted() : not_public(call);
  const Right listing = call.version ? Right::kListBucketVersions : Right::kListBucket;
  if (!call.rules->access.allows(listing, call.key)) return not_public(call);
  // A delete marker would show that there once was such a key.
  if (call.version) return accepted();
  return refuse(S3Code::kNoSuchKey, "there is no key " + quote(call.key));
}

bool needs_confirming(const Call& call, const catalog::Object& object) {
  return !object.attributes.is_public && object.modified > call.record.started - kMaxClockSkew;
}

Task<Outcome<>> confirm_guest_read(Call& call, const catalog::Object& object) {
  FC_CO_TRY(co_await reload_rules(call));
  co_return may_read(call, object) ? accepted() : not_public(call);
}

Task<Outcome<>> confirm_guest_listing(Call& call) {
  FC_CO_TRY(co_await reload_rules(call));
  co_return may_list(call) ? accepted() : not_public(call);
}

}  // namespace farcache::api
