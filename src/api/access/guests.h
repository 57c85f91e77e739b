#pragma once

#include "api/routes.h"

// A guest has no signature, or a key that may not use the bucket. It gets what is public.
namespace farcache::api {

// Fails unless the bucket lets everyone do that. For a GET or HEAD of an object, the answer may
// rest on the object's ACL, so the operation must still ask may_read() and check_guest_read().
Task<Outcome<>> admit_guest(Call& call, const Route& route);

bool may_read(const Call& call, const catalog::Object& object);
// Fails if a guest may learn nothing of what was found, not even that it is absent.
Outcome<> check_guest_read(const Call& call, const Result<store::OpenObject>& found);

// The rules were read first, and the owner may have closed the bucket and written to it since.
// These read them again, which an older object is spared.
bool needs_confirming(const Call& call, const catalog::Object& object);
Task<Outcome<>> confirm_guest_read(Call& call, const catalog::Object& object);
Task<Outcome<>> confirm_guest_listing(Call& call);

}  // namespace farcache::api
