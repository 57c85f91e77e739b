#pragma once

#include "api/call.h"

// Object locks, as headers and XML give them.
namespace farcache::api {

std::optional<catalog::RetentionMode> retention_mode_named(std::string_view name);
std::optional<catalog::LegalHold> legal_hold_named(std::string_view name);
std::string_view name_of(catalog::RetentionMode mode);
std::string_view name_of(catalog::LegalHold hold);

// It must be in the future.
Outcome<catalog::Moment> parse_retention_date(const Call& call, std::string_view text);

// `bucket` may be null.
Outcome<> check_has_locks(const catalog::Bucket* bucket);

bool asks_for_a_lock(const Call& call);
// From its headers, if they ask for one.
Task<Outcome<catalog::Protection>> requested_lock(Call& call);
void add_lock_headers(Call& call, const catalog::Protection& protection);

// Whether the request asks to, and its key may.
bool bypasses_governance(const Call& call);

}  // namespace farcache::api
