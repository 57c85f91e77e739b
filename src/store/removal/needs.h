#pragma once

#include "store/cluster/walks.h"

namespace farcache::store {

// Those that a record names, if it has its body.
Result<std::vector<Id>> blobs_of(const catalog::Record& record);

// The newest listed version from before `before` that the catalog knows and that has the copies for
// an acknowledgement. Recovery never goes back beyond it. Null if there is none.
const SubjectView::Version* settled_version(const Cluster& cluster, const SubjectView& view,
                                            WallTime before);

// Which of the blobs that the catalog does not hold alive are needed all the same, because a
// recovery could choose a record that names them.
class Needs {
 public:
  // Shuts out every commit that could make a blob from before `horizon` needed again, so that what
  // the records show afterwards stays true. No request in flight may have begun before `horizon`.
  static Task<Result<Needs>> begin(Cluster& cluster, WallTime horizon, bool dry_run);

  // Show it every subject of `listing`. False if the catalog may lack the subject's newest change.
  Task<Result<bool>> note(SubjectView view, const MergedListing& listing);
  // After the last. It fails if a record may have been out of sight.
  Result<> finish(const MergedListing& listing);

  [[nodiscard]] WallTime horizon() const { return horizon_; }
  // Why every unknown blob stays, if it does: backends may be missing whose records name it.
  [[nodiscard]] std::string_view unknown_blobs_stay() const { return unknown_blobs_stay_; }
  // False for a blob that is live, young or named by such a record, and whenever it cannot tell.
  [[nodiscard]] bool may_rule_out(const BlobView& view) const;
  // Reads all the catalog's records, and fails if one names any of these unknown blobs, as it does
  // only in a damaged catalog.
  Task<Result<>> check_unnamed(const std::vector<BlobView>& unknown);
  // As may_rule_out(), and an unknown blob must be among those that were last checked.
  [[nodiscard]] bool rules_out(const BlobView& view) const {
    return may_rule_out(view) && (view.blob || unnamed_.contains(view.id));
  }

 private:
  Result<> keep_blobs_of(const catalog::Record& record);
  Task<Result<>> list_condemned();

  Cluster* cluster_ = nullptr;
  WallTime horizon_;
  bool dry_run_ = false;
  std::set<Id> kept_;
  std::set<Id> unnamed_;
  std::vector<Id> condemned_;  // In order.
  std::string_view unknown_blobs_stay_;
  bool all_clear_ = true;
  bool finished_ = false;
};

}  // namespace farcache::store
