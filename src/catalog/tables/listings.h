#pragma once

#include "catalog/tables/tables.h"

// Objects::list and Objects::list_versions.
namespace farcache::catalog {

Result<Page<ObjectSummary>> list_current_objects(sql::Database& database, const ListQuery& query);
Result<Page<VersionSummary>> list_all_versions(sql::Database& database, const ListQuery& query);

}  // namespace farcache::catalog
