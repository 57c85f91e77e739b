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

// From this frontend's copy where that is allowed.
Task<Result<std::shared_ptr<const catalog::Bucket>>> look_up_bucket(Reading& reading,
                                                                    std::string name,
                                                                    Freshness freshness);
// For a bucket that has changed: its copy, and those of its objects, which carry it.
void forget_bucket(Reading& reading, std::string_view name);

// Keeps the copies in step with the catalog until the store stops.
Task<> follow_changes(Reading& reading);

// All the bytes of a blob that has some.
std::unique_ptr<ObjectReader> read_blob(Reading& reading, const catalog::Blob& blob);

}  // namespace farcache::store
