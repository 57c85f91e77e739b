#pragma once

#include "store/reading/reading.h"
#include "store/streams.h"

// Finding an object's present version, as strictly as the configuration asks.
namespace farcache::store {

// Answers from this frontend's copy where that is allowed. Otherwise it asks the catalog, and
// meanwhile starts to read the version that it knows.
Task<Result<OpenObject>> look_up(Reading& reading, std::string bucket, std::string key,
                                 RangeChooser choose, Freshness freshness);
// Always from the catalog. Either may give a delete marker.
Task<Result<OpenObject>> look_up_version(Reading& reading, std::string bucket, std::string key,
                                         catalog::VersionId version, RangeChooser choose);

// Keeps the copies in step with the catalog until the store stops.
Task<> follow_changes(Reading& reading);

// All the bytes of a blob that has some.
std::unique_ptr<ObjectReader> read_blob(Reading& reading, const catalog::Blob& blob);

}  // namespace farcache::store
