#include "admin/verdict.h"

#include "unit/admin/fixture.h"

namespace farcache::admin {
namespace {

class Judging : public testing::Test {
 protected:
  using Level = Verdict::Level;
  using Kind = store::Trouble::Kind;

  void expect(Level level, const std::vector<std::string>& problems) const {
    const Verdict verdict = judge(snapshot);
    EXPECT_EQ(verdict.problems, problems);
    EXPECT_EQ(verdict.level, level);
  }
  store::BackendStatus& take_down(std::size_t index) {
    store::BackendStatus& backend = snapshot.store.backends.at(index);
    backend.health = store::Health::kDown;
    return backend;
  }

  Snapshot snapshot = healthy_snapshot();
};

TEST_F(Judging, RisesWithTheWorstProblem) {
  expect(Level::kOk, {});
  take_down(0);
  expect(Level::kDegraded, {"Backends down: a."});
  take_down(1);
  expect(Level::kFailing,
         {"Large writes are refused: they need 3 backends and have 2.", "Backends down: a, b."});
}

TEST_F(Judging, ADrainingBackendIsMissedUntilItIsRetired) {
  store::BackendStatus& backend = take_down(0);
  backend.draining = true;
  expect(Level::kDegraded, {"Backends down: a."});
  backend.identity = store::Identity::kRetired;
  expect(Level::kOk, {});
}

TEST_F(Judging, ADrainingBackendDoesNotCountTowardsAWrite) {
  snapshot.store.backends[0].draining = snapshot.store.backends[1].draining = true;
  expect(Level::kFailing, {"Large writes are refused: they need 3 backends and have 2."});
}

TEST_F(Judging, OneZoneOfSeveralTakesNoChangesUnlessThereIsNoParity) {
  for (const int i : {1, 2}) snapshot.store.backends[i].zone = "A";
  take_down(3);
  expect(Level::kFailing, {"Changes are refused: only one zone is up.", "Backends down: d."});
  snapshot.profile.parity_chunks = 0;
  expect(Level::kDegraded, {"Backends down: d."});
}

TEST_F(Judging, ADeploymentInOneZoneTakesChanges) {
  for (store::BackendStatus& backend : snapshot.store.backends) backend.zone = "A";
  expect(Level::kOk, {});
}

TEST_F(Judging, ATroubleOfABackendDegradesAndGivesItsRemedy) {
  for (const Kind kind : {Kind::kIdentity, Kind::kMissing, Kind::kUnseen}) {
    snapshot.store.troubles = {{kind, "a", "its cause", "its remedy"}};
    expect(Level::kDegraded, {"Backend a: its cause; its remedy."});
  }
}

TEST_F(Judging, AWaitingGcDegrades) {
  snapshot.store.troubles = {{Kind::kRemoval, "gc", "its cause", "its remedy"}};
  expect(Level::kDegraded, {"Background gc: its cause; its remedy."});
}

TEST_F(Judging, ACatalogThatRefusesChangesFailsAndComesFirst) {
  snapshot.store.troubles = {{Kind::kUnseen, "a", "cause", "remedy"},
                             {Kind::kCatalog, "catalog", "it is behind"}};
  expect(Level::kFailing, {"Changes are refused: it is behind.", "Backend a: cause; remedy."});
}

TEST_F(Judging, AnUnreachableCatalogIsOneProblem) {
  snapshot.store.catalog_reachable = false;
  snapshot.store.troubles = {{Kind::kCatalog, "catalog", "it does not answer"}};
  expect(Level::kFailing, {"The catalog cannot be reached."});
}

TEST_F(Judging, UnreadableObjectsFailAndAreNotToldTwice) {
  snapshot.census->readable = {7, 700};
  expect(Level::kFailing, {"Objects that cannot be read: 3."});
  snapshot.degraded = catalog::Repairs::Totals{.stripes = 5, .unreadable_stripes = 4};
  expect(Level::kFailing,
         {"Stripes with too few chunks to be read: 4.", "Stripes waiting for repair: 5."});
}

TEST_F(Judging, ACensusCountsOnlyWhileTheSameBackendsAreDown) {
  snapshot.census->readable = {7, 700};
  snapshot.census->down = {"a"};
  expect(Level::kOk, {});
  take_down(0);
  expect(Level::kFailing, {"Objects that cannot be read: 3.", "Backends down: a."});
  snapshot.census->down = {"b"};
  expect(Level::kDegraded, {"Backends down: a."});
}

TEST_F(Judging, NoCensusYetIsNoProblem) {
  snapshot.census.reset();
  expect(Level::kOk, {});
}

TEST_F(Judging, StoredObjectsMustSurviveTheZonesThatNewOnesWould) {
  snapshot.census->surviving["B"] = {8, 900};
  expect(Level::kDegraded, {"Objects that would not survive the loss of zone B: 2."});
  snapshot.profile.expendable_zones.erase("B");
  expect(Level::kOk, {});
}

TEST_F(Judging, AZoneThatCannotBeSparedIsNotToldBesideItsCause) {
  snapshot.census->surviving["B"] = {8, 900};
  snapshot.degraded = catalog::Repairs::Totals{.stripes = 2};
  expect(Level::kDegraded, {"Stripes waiting for repair: 2."});
}

}  // namespace
}  // namespace farcache::admin
