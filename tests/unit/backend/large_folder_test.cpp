#include <array>
#include <cstring>
#include <fstream>

#include <fmt/core.h>
#include <sys/inotify.h>

#include "base/descriptor.h"
#include "unit/backend/directory_fixture.h"

namespace farcache::backend {
namespace {

// Counts how often a folder itself is opened, which it must be to be read.
class FolderOpenings {
 public:
  explicit FolderOpenings(const std::filesystem::path& folder) {
    // The kernel merges equal events in a row, so the closings are needed to part the openings.
    if (::inotify_add_watch(events_.get(), folder.c_str(), IN_OPEN | IN_CLOSE_NOWRITE) < 0) {
      throw std::runtime_error("cannot watch a folder: " + errno_text(errno));
    }
  }

  int count() {
    std::array<char, 4096> buffer{};
    for (ssize_t size = 0; (size = ::read(events_.get(), buffer.data(), buffer.size())) > 0;) {
      inotify_event event{};
      for (const char* next = buffer.data(); next < buffer.data() + size;
           next += sizeof event + event.len) {
        std::memcpy(&event, next, sizeof event);
        // An event with a name is about something in the folder.
        if ((event.mask & IN_OPEN) != 0 && event.len == 0) ++count_;
      }
    }
    return count_;
  }

 private:
  Descriptor events_{::inotify_init1(IN_NONBLOCK | IN_CLOEXEC)};
  int count_ = 0;
};

class LargeFolder : public DirectoryTest {
 protected:
  using Names = std::vector<std::string>;
  static constexpr std::size_t kPage = 100;

  void SetUp() override {
    DirectoryTest::SetUp();
    for (int i = 0; i < 1250; ++i) add(fmt::format("big/{:04}", i));
  }

  // Quicker than put, which syncs.
  void add(const std::string& name) {
    std::filesystem::create_directories((root / name).parent_path());
    std::ofstream(root / name) << "x";
    names.insert(std::ranges::upper_bound(names, name), name);
  }

  // Adds a page to a listing. False at its end.
  bool turn_page(Names& listed, const std::string& prefix = "") {
    const Names page = must(list(prefix, listed.empty() ? "" : listed.back(), kPage));
    listed.insert(listed.end(), page.begin(), page.end());
    return page.size() == kPage && listed.size() < 2 * names.size();
  }
  Names finish(Names listed = {}, const std::string& prefix = "") {
    for (bool more = true; more;) more = turn_page(listed, prefix);
    return listed;
  }
  Names begin_listing(int pages) {
    Names listed;
    for (int i = 0; i < pages; ++i) turn_page(listed);
    return listed;
  }

  Names names;  // Sorted.
};

TEST_F(LargeFolder, IsReadOnceForAllItsPages) {
  FolderOpenings openings(root / "big");
  EXPECT_EQ(finish(), names);
  EXPECT_EQ(openings.count(), 1);
}

TEST_F(LargeFolder, IsReadOnceThoughItsPagesEndInItsSubfolders) {
  for (int i = 0; i < 250; ++i) add(fmt::format("big/0500.d/{:04}", i));
  for (const char* name : {"a", "big-0", "big/0500.d-0", "big/0500.d0", "big0", "c/0"}) add(name);
  FolderOpenings openings(root / "big");
  EXPECT_EQ(finish(), names);
  EXPECT_EQ(openings.count(), 1);
}

TEST_F(LargeFolder, IsReadOnceByEachOfTwoListingsThatTakeTurns) {
  FolderOpenings openings(root / "big");
  Names ahead = begin_listing(2);
  Names behind;
  while (turn_page(ahead)) turn_page(behind);
  EXPECT_EQ(ahead, names);
  EXPECT_EQ(finish(behind), names);
  EXPECT_EQ(openings.count(), 2);
}

TEST_F(LargeFolder, AListingUnderAPrefixLeavesAnotherAllItsNames) {
  const Names whole = begin_listing(2);
  EXPECT_EQ(finish({}, "big/01"), Names(names.begin() + 100, names.begin() + 200));
  EXPECT_EQ(finish({}, "big/00"), Names(names.begin(), names.begin() + 100));
  EXPECT_EQ(finish(whole), names);
}

TEST_F(LargeFolder, APageCanBeAskedForAgain) {
  const Names listed = begin_listing(2);
  EXPECT_EQ(finish(listed), names);
  EXPECT_EQ(finish(listed), names);
}

TEST_F(LargeFolder, FilesThatAreRemovedMeanwhileAreLeftOutAndShortenNoPage) {
  const Names listed = begin_listing(1);
  for (std::size_t i = kPage - 1; i < 3 * kPage; ++i) std::filesystem::remove(root / names[i]);
  names.erase(names.begin() + kPage, names.begin() + 3 * kPage);
  EXPECT_EQ(finish(listed), names);
}

TEST_F(LargeFolder, AFileThatIsReplacedMeanwhileHasItsNewSize) {
  const Names listed = begin_listing(1);
  must(put(names[kPage], "longer"));
  EXPECT_EQ(must(runtime.block_on(backend->list("", listed.back(), 1))).at(0).size, 6);
}

TEST_F(LargeFolder, ANewListingSeesWhatWasAddedSinceAnAbandonedOne) {
  begin_listing(1);
  begin_listing(3);
  add("big/0700-new");
  EXPECT_EQ(finish(), names);
}

TEST_F(LargeFolder, AnOlderListingThatCatchesUpHidesNothingFromAYounger) {
  Names older = begin_listing(1);
  turn_page(older);
  add("big/0700-new");
  const Names younger = must(list("", "", 3 * kPage));
  turn_page(older);
  ASSERT_EQ(older, younger);
  EXPECT_EQ(finish(younger), names);
}

TEST_F(LargeFolder, AnOlderListingHidesNothingFromTheSecondOfTwoYounger) {
  Names older = begin_listing(1);
  add("big/0250-new");
  Names first = must(list("", "", 2 * kPage));
  const Names second = must(list("", "", 2 * kPage));
  turn_page(first);
  turn_page(older);
  ASSERT_EQ(older, second);
  EXPECT_THAT(finish(second), testing::Contains("big/0250-new"));
}

TEST_F(LargeFolder, ADiskThatIsUnmountedBetweenPagesDoesNotEndTheListingEarly) {
  backend->hold_to(std::make_shared<Anchor>(Anchor{names.front(), "x"}));
  const Names listed = begin_listing(1);
  unmount();
  EXPECT_EQ(code_of(list("", listed.back())), Code::kUnavailable);
  mount();
  EXPECT_EQ(finish(listed), names);
}

}  // namespace
}  // namespace farcache::backend
