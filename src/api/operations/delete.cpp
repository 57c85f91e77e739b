#include <fmt/core.h>

#include "api/body/receive.h"
#include "api/conditions.h"
#include "api/limits.h"
#include "api/locks.h"
#include "api/names.h"
#include "api/operations/operations.h"

namespace farcache::api {
namespace {

// Each deletion waits for the catalog and the backends, so a batch runs this many at once.
constexpr std::size_t kParallelDeletions = 32;

// Gives the version that was removed, or the delete marker that was made.
Task<Outcome<catalog::Version>> delete_key(Call& call, std::string key,
                                           std::optional<catalog::VersionId> version,
                                           std::optional<std::string_view> if_match) {
  catalog::Condition condition{.bypass_governance = bypasses_governance(call)};
  if (if_match) condition.etags = parse_etags(*if_match);
  FC_CO_ASSIGN(const catalog::Changed changed,
               co_await call.store.delete_version(call.bucket, std::move(key), version, condition));
  co_return changed.version;
}

Task<Outcome<catalog::Version>> delete_listed(Call& call, const XmlNode& object) {
  const std::string key(*object.text_of("Key"));
  FC_CO_TRY(check_key(key));
  FC_CO_ASSIGN(const auto version, parse_version(object.text_of("VersionId")));
  if (object.text_of("LastModifiedTime") || object.text_of("Size")) {
    co_return refuse(S3Code::kNotImplemented,
                     "farcache does not implement conditions on size or time");
  }
  co_return co_await delete_key(call, key, version, object.text_of("ETag"));
}

struct Deletion {
  const XmlNode* object;
  Outcome<catalog::Version> outcome;
};

Task<bool> delete_from_queue(Call& call, std::span<Deletion>& queue) {
  while (!queue.empty()) {
    Deletion& deletion = queue.front();
    queue = queue.subspan(1);
    if (call.exchange.departure().stop_requested()) {
      deletion.outcome = refuse(S3Code::kServiceUnavailable, "the client has left");
      continue;
    }
    deletion.outcome = co_await delete_listed(call, *deletion.object);
  }
  co_return true;
}

Outcome<std::vector<Deletion>> listed_deletions(const XmlNode& request) {
  std::vector<Deletion> deletions;
  for (const XmlNode& child : request.children) {
    if (child.name != "Object") continue;
    const XmlNode* const key = child.child("Key");
    if (key == nullptr || key->text.empty() || !key->children.empty()) {
      return refuse(S3Code::kMalformedXML, "each Object needs a Key, as plain text");
    }
    // Without its version, the key itself would go.
    const auto names_a_version = [](const XmlNode& node) {
      return to_lower(node.name).starts_with("version");
    };
    if (std::ranges::count_if(child.children, names_a_version) !=
        (child.child("VersionId") != nullptr ? 1 : 0))
      return refuse(S3Code::kMalformedXML, "an Object has at most one version, in VersionId");
    deletions.push_back({&child});
  }
  if (deletions.empty() || deletions.size() > kMaxDeletedKeys) {
    return refuse(S3Code::kMalformedXML,
                  fmt::format("list 1 to {} objects, not {}", kMaxDeletedKeys, deletions.size()));
  }
  return deletions;
}

}  // namespace

Task<Outcome<>> delete_object(Call& call) {
  FC_CO_ASSIGN(const catalog::Version deleted,
               co_await delete_key(call, call.key, call.version, call.header("if-match")));
  if (deleted.is_marker) call.add_header("x-amz-delete-marker", "true");
  if (call.version) {
    call.add_header("x-amz-version-id", *call.parameter("versionId"));
  } else if (deleted.is_marker) {
    call.add_header("x-amz-version-id", deleted.id_as_text());
  }
  co_return co_await call.reply(204);
}

Task<Outcome<>> delete_objects(Call& call) {
  const XmlRules rules{.root = "Delete", .max_size = kMaxListXmlSize};
  FC_CO_TRY(co_await call.find_bucket());
  FC_CO_ASSIGN(const XmlBody body, co_await receive_xml(call, rules));
  FC_CO_ASSIGN(std::vector<Deletion> deletions, listed_deletions(body.root));

  std::span queue(deletions);
  std::vector<Task<bool>> workers;
  while (workers.size() < std::min(kParallelDeletions, deletions.size())) {
    workers.push_back(delete_from_queue(call, queue));
  }
  co_await all_of(std::move(workers));

  const bool quiet = to_lower(trim(body.root.text_of("Quiet").value_or(""))) == "true";
  XmlWriter xml("DeleteResult");
  for (const auto& [object, outcome] : deletions) {
    if (outcome && quiet) continue;
    xml.open(outcome ? "Deleted" : "Error").text("Key", *object->text_of("Key"));
    if (const auto version = object->text_of("VersionId")) xml.text("VersionId", *version);
    if (!outcome) {
      xml.error(outcome.error());
    } else if (outcome->is_marker) {
      xml.flag("DeleteMarker", true).text("DeleteMarkerVersionId", outcome->id_as_text());
    }
    xml.close();
  }
  co_return co_await call.reply(xml);
}

}  // namespace farcache::api
