#include "api/versions.h"

#include <fmt/core.h>

#include "api/locks.h"
#include "api/operations/operations.h"
#include "catalog/expiry.h"
#include "http/date.h"

namespace farcache::api {
namespace {

Task<Outcome<store::OpenObject>> find_named(Call& call) {
  FC_CO_ASSIGN(store::OpenObject open,
               co_await call.open_version(call.bucket, call.key, call.version, nullptr));
  FC_CO_TRY(check_not_marker(call, *open.object));
  co_return open;
}

}  // namespace

Outcome<> check_not_marker(Call& call, const catalog::Object& object) {
  if (!object.version.is_marker) return accepted();
  call.lasting_headers.emplace_back("x-amz-delete-marker", "true");
  call.lasting_headers.emplace_back("x-amz-version-id", object.version.id_as_text());
  if (!call.version)
    return refuse(S3Code::kNoSuchKey,
                  "the current version of " + quote(call.key) + " is a delete marker");
  call.lasting_headers.emplace_back("Last-Modified", http::format_date(object.modified));
  call.lasting_headers.emplace_back("Allow", "DELETE");
  return refuse(S3Code::kMethodNotAllowed, "that version is a delete marker");
}

Task<Outcome<store::OpenObject>> find_version(Call& call) {
  FC_CO_ASSIGN(store::OpenObject open, co_await find_named(call));
  add_version_id(call, open);
  co_return open;
}

Task<Outcome<>> revise_version(Call& call, const VersionEdit& edit) {
  const auto attempt = [&]() -> Task<Outcome<>> {
    FC_CO_ASSIGN(const store::OpenObject open, co_await find_named(call));
    catalog::Object object = *open.object;
    FC_CO_TRY(edit(open, object));
    FC_CO_TRY(co_await call.store.revise_version(std::move(object), bypasses_governance(call)));
    add_version_id(call, open);
    co_return accepted();
  };
  co_return co_await retry_on_conflict(attempt);
}

void add_version_id(Call& call, const store::OpenObject& open, std::string_view header) {
  const catalog::Version& version = open.object->version;
  if (version.named || (open.bucket && open.bucket->versioning != catalog::Versioning::kNever))
    call.add_header(header, version.id_as_text());
}

void add_expiration(Call& call, const catalog::Bucket* bucket, const catalog::Object& object) {
  if (bucket == nullptr) return;
  const std::optional<catalog::Expiry> expiry = expiry_of(*bucket, object);
  if (!expiry) return;
  call.add_header("x-amz-expiration",
                  fmt::format(R"(expiry-date="{}", rule-id="{}")", http::format_date(expiry->date),
                              sigv4::encode_component(expiry->rule)));
}

void describe_written(Call& call, const catalog::Changed& changed, const catalog::Object& object) {
  if (changed.version.named) call.add_header("x-amz-version-id", changed.version.id_as_text());
  add_expiration(call, changed.bucket.get(), object);
}

}  // namespace farcache::api
