#pragma once

#include <string>

// The names of the values that a deployment's processes share through catalog::Cluster.
namespace farcache::store::keys {

inline const std::string kDeployment = "deployment";
inline const std::string kRecovering = "recovering";  // There until a recovery has finished.
inline const std::string kFrontend = "frontend/";     // + its id: its heartbeat.
inline const std::string kDraining = "draining/";     // + a backend's name.
inline const std::string kBadRecord = "bad-record/";  // + a subject that has a corrupt copy.
inline const std::string kLastRun = "last-run/";      // + a background job: Unix microseconds.
inline const std::string kCursor = "cursor/";         // + a job: the last blob that it finished.

}  // namespace farcache::store::keys
