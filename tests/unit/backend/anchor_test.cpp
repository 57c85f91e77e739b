#include <fstream>

#include "unit/backend/directory_fixture.h"

namespace farcache::backend {
namespace {

class AnchoredDirectory : public DirectoryTest {
 protected:
  void SetUp() override {
    DirectoryTest::SetUp();
    must(put(label.name, label.contents));
    must(put("d/kept", "old"));
    backend->hold_to(std::make_shared<Anchor>(label));
  }

  void expect_no_change_and_no_absence() {
    expect_every_call_to_fail(Code::kUnavailable);
    EXPECT_EQ(code_of(put("d/kept", "new")), Code::kUnavailable);
    EXPECT_EQ(code_of(remove("d/kept")), Code::kUnavailable);
    EXPECT_FALSE(std::filesystem::exists(root / "a"));
    EXPECT_EQ(must(get("d/kept")), "old");  // Files check themselves.
  }

  Anchor label{"id/label", "backend one"};
};

TEST_F(AnchoredDirectory, WorksAsUsualWhileItHasItsLabel) {
  must(put("a"));
  must(remove("d/kept"));
  EXPECT_EQ(code_of(get("d/kept")), Code::kNotFound);
  EXPECT_THAT(must(list()), ElementsAre("a", label.name));
}

TEST_F(AnchoredDirectory, AnUnmountedDiskLeavesItsMountPointEmptyAndWorksOnceItIsBack) {
  unmount();
  expect_every_call_to_fail(Code::kUnavailable);
  EXPECT_THAT(message_of(put("d/e/new")), HasSubstr("no longer has its label"));
  EXPECT_EQ(code_of(get("d/kept", ByteRange{0, 1})), Code::kUnavailable);
  ASSERT_TRUE(std::filesystem::is_empty(root));

  mount();
  must(put("d/e/new"));
  EXPECT_THAT(must(list("d/")), ElementsAre("d/e/new", "d/kept"));
}

TEST_F(AnchoredDirectory, WithoutItsLabelItOnlyGivesTheFilesThatItHas) {
  std::filesystem::remove(root / label.name);
  expect_no_change_and_no_absence();
}

TEST_F(AnchoredDirectory, AnotherShorterOrLongerLabelIsAsBadAsNone) {
  for (const char* contents : {"backend two", "backend on", "backend one too", ""}) {
    SCOPED_TRACE(contents);
    std::ofstream(root / label.name) << contents;
    expect_no_change_and_no_absence();
  }
}

TEST_F(AnchoredDirectory, AnUnreadableLabelIsAsBadAsNone) {
  std::filesystem::remove(root / label.name);
  std::filesystem::create_directory(root / label.name);
  expect_no_change_and_no_absence();
}

TEST_F(AnchoredDirectory, ARefusedListingDoesNotTidyAwayPartialFiles) {
  const std::filesystem::path partial = root / "d/b~partial-old";
  std::ofstream(partial) << "x";
  std::filesystem::last_write_time(
      partial, std::filesystem::file_time_type::clock::now() - std::chrono::hours(2));
  std::filesystem::remove(root / label.name);
  EXPECT_EQ(code_of(list()), Code::kUnavailable);
  EXPECT_TRUE(std::filesystem::exists(partial));
}

TEST_F(AnchoredDirectory, TheLabelItselfCanBeFoundMissingAndWritten) {
  unmount();
  EXPECT_EQ(code_of(get(label.name)), Code::kNotFound);
  must(put(label.name, label.contents));
  must(put("a"));
}

TEST_F(AnchoredDirectory, NoAnchorEndsTheCheck) {
  unmount();
  backend->hold_to(nullptr);
  EXPECT_EQ(code_of(get("d/kept")), Code::kNotFound);
  must(put("a"));
  EXPECT_THAT(must(list()), ElementsAre("a"));
}

}  // namespace
}  // namespace farcache::backend
