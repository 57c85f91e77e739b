#include <gmock/gmock.h>

#include "cli/doctor/finding.h"
#include "support/results.h"
#include "support/scratch_folder.h"

namespace farcache::cli {
namespace {

// Each letter of `zones` is the zone of one backend.
Finding loss_of_zone_a(std::string_view zones, int data,
                       const std::optional<store::Census>& census) {
  Config config;
  config.store.coding = {.data = data, .parity = 1};
  for (const char zone : zones) config.backends.push_back({.info = {.zone = std::string(1, zone)}});
  const Findings findings = check_layout(config, census);
  return findings.at(std::ranges::find(findings, "zone a", &Finding::subject) - findings.begin());
}

TEST(Doctor, WarnsOfStoredObjectsThatAreLessSafeThanNewOnes) {
  store::Census census{.stored = {10, 1000}, .surviving = {{"a", {10, 1000}}, {"b", {}}}};
  EXPECT_EQ(loss_of_zone_a("abcd", 2, census).level, Finding::Level::kOk);

  census.surviving["a"] = {7, 700};
  const Finding finding = loss_of_zone_a("abcd", 2, census);
  EXPECT_EQ(finding.level, Finding::Level::kWarning);
  EXPECT_THAT(finding.message, testing::HasSubstr("3 of the 10 stored objects, though not new"));
  EXPECT_THAT(loss_of_zone_a("aab", 2, census).message,
              testing::HasSubstr("parity is 1; 3 of the 10 stored objects would be lost"));
}

TEST(Doctor, WarnsThatTheLastOfTwoZonesTakesNoWritesHoweverManyBackendsItHas) {
  const Finding finding = loss_of_zone_a("abbb", 1, std::nullopt);
  EXPECT_EQ(finding.level, Finding::Level::kWarning);
  EXPECT_THAT(finding.remedy, testing::HasSubstr("third zone"));
  EXPECT_EQ(loss_of_zone_a("abbc", 1, std::nullopt).level, Finding::Level::kOk);
}

TEST(Doctor, FindsTwoNamesForOneDirectoryAndLeavesNoFile) {
  const ScratchFolder folder;
  SystemRuntime runtime;
  std::filesystem::create_directory_symlink("one", folder.path() / "link");
  std::vector<std::unique_ptr<backend::Backend>> opened;
  std::map<std::string, backend::Backend*> backends;
  for (const char* name : {"one", "two", "link"}) {
    opened.push_back(must(backend::open_backend(
        runtime, {.url = "file:" + (folder.path() / name).string(), .create_directory = true})));
    backends[name] = opened.back().get();
  }

  const Findings findings = runtime.block_on(check_places_differ(runtime, backends));
  ASSERT_EQ(findings.size(), 1);
  EXPECT_EQ(findings[0].level, Finding::Level::kFailure);
  EXPECT_EQ(findings[0].subject, "link");
  EXPECT_THAT(findings[0].message, testing::HasSubstr("second name for backend " + quote("one")));
  for (const auto& backend : opened)
    EXPECT_TRUE(must(runtime.block_on(backend->list("", "", 9))).empty());
}

}  // namespace
}  // namespace farcache::cli
