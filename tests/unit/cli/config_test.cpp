#include "cli/config/config.h"

#include <cstdlib>
#include <fstream>

#include <gmock/gmock.h>
#include <unistd.h>

#include "base/split.h"
#include "cli/config/document.h"
#include "cli/config/environment_file.h"
#include "cli/config/layout.h"
#include "policy/random.h"

namespace farcache::cli {
namespace {

using namespace std::chrono_literals;
using testing::HasSubstr;
using testing::Not;

// Four lines, so that what is appended starts on line 5.
constexpr std::string_view kRequired =
    R"(keys = [{ access_key = "AK", secret_key = "hunter2" }]
coding = { data = 1, parity = 1 }
backends = [{ name = "a", url = "file:a" },
            { name = "b", url = "file:b" }]
)";
// Five lines, and then an open [[backends]] entry.
constexpr std::string_view kBeforeBackend =
    R"(keys = [{ access_key = "AK", secret_key = "hunter2" }]
coding = { data = 1, parity = 0 }
[[backends]]
name = "a"
access_key = "id"
)";

class ConfigTest : public testing::Test {
 protected:
  void SetUp() override { std::filesystem::create_directories(folder); }
  void TearDown() override { std::filesystem::remove_all(folder); }

  Result<Config> load(std::string_view first, std::string_view second = "") const {
    std::ofstream(folder / "f.toml", std::ios::binary) << first << second;
    return load_config(folder / "f.toml");
  }

  // The message, from the line number on.
  std::string refusal(std::string_view first, std::string_view second = "") const {
    const Result<Config> config = load(first, second);
    if (config) return "accepted";
    EXPECT_EQ(config.error().code, Code::kInvalid);
    const std::string file = (folder / "f.toml").string() + ":";
    EXPECT_THAT(config.error().message, testing::StartsWith(file));
    return config.error().message.substr(file.size());
  }

  backend::BackendOptions options_for(const std::string& url) const {
    return load(kBeforeBackend, "secret_key = 's'\nurl = '" + url + "'")
        .value()
        .backends[0]
        .options;
  }

  const std::filesystem::path folder =
      std::filesystem::temp_directory_path() / fmt::format("farcache-config-{}", getpid());
};

TEST_F(ConfigTest, OnlyKeysAndBackendsAreNeeded) {
  std::string backends;
  for (int i = 0; i < 9; ++i)
    backends += fmt::format("[[backends]]\nname='{0}'\nurl='file:{0}'\n", i);
  const Config config = load("[[keys]]\naccess_key='a'\nsecret_key='s'\n", backends).value();
  EXPECT_EQ(config.listen.text(), "127.0.0.1:9000");
  EXPECT_EQ(config.admin_listen.text(), "127.0.0.1:9001");
  EXPECT_EQ(config.catalog_url, "sqlite:" + (folder / "catalog.db").string());
  EXPECT_EQ(config.backends[8].options.url, "file:" + (folder / "8").string());
  EXPECT_EQ(config.backends[8].info.zone, "8");
  EXPECT_FALSE(config.service.keys[0].buckets);
}

TEST_F(ConfigTest, ReadsValuesAsPeopleTypeThem) {
  const Config config = load(kRequired, R"(listen = "[::1]:80"
admin_listen = 81
cache = { size = "1.5gb", policy = "LRU", memcached = "cache-1:11211" }
read = { mode = "data", hedge_budget = "10 %", read_ahead = 4096 }
maintenance = { gc_grace = "1h30m", scrub_interval = 0, rate = "8 MiB/s" }
catalog = { url = "postgresql://db/x", consistency = "bounded", max_staleness = "250ms" }
)")
                            .value();
  EXPECT_EQ(config.listen, (Address{"::1", 80}));
  EXPECT_EQ(config.admin_listen, (Address{"127.0.0.1", 81}));
  EXPECT_EQ(config.store.cache.size, 1'500'000'000U);
  EXPECT_EQ(config.store.cache.policy, "lru");
  EXPECT_THAT(config.store.cache.memcached, testing::ElementsAre("cache-1:11211"));
  EXPECT_EQ(config.store.read.mode, policy::ReadMode::kData);
  EXPECT_DOUBLE_EQ(config.store.read.hedge_budget, 0.1);
  EXPECT_EQ(config.store.read.read_ahead, 4096U);
  EXPECT_EQ(config.store.maintenance.gc_grace, 90min);
  EXPECT_EQ(config.store.maintenance.scrub_interval, 0s);
  EXPECT_EQ(config.store.maintenance.rate, 8 * kMiB);
  EXPECT_EQ(config.catalog_url, "postgresql://db/x");
  EXPECT_EQ(config.store.catalog.consistency, store::Consistency::kBounded);
  EXPECT_EQ(config.store.catalog.max_staleness, 250ms);
}

TEST_F(ConfigTest, AnEmptyListOfBucketsAllowsNone) {
  const Config config = load("keys = [{access_key='a', secret_key='s', buckets=[]}]",
                             kRequired.substr(kRequired.find('\n')))
                            .value();
  EXPECT_THAT(config.service.keys[0].buckets, testing::Optional(testing::IsEmpty()));
}

TEST_F(ConfigTest, ReadsFilesSavedOnWindows) {
  std::string crlf;
  for (const char c : std::string(kRequired) + "site = 'x'\n")
    crlf += c == '\n' ? "\r\n" : std::string(1, c);
  std::string little = "\xFF\xFE";
  std::string big = "\xFE\xFF";
  for (const char c : crlf) {
    little += {c, '\0'};
    big += {'\0', c};
  }
  for (const std::string& text : {crlf, "\xEF\xBB\xBF" + crlf, little, big}) {
    EXPECT_EQ(load(text).value().store.site, "x");
  }
  EXPECT_THAT(refusal(crlf, "\r\nthreads = 0"), testing::StartsWith("7: threads"));
}

TEST_F(ConfigTest, SecretsComeFromTheEnvironmentOrAFile) {
  setenv("FARCACHE_TEST_SECRET", "from-env", 1);  // NOLINT(concurrency-mt-unsafe): one thread.
  std::ofstream(folder / "token") << "\xEF\xBB\xBF"
                                     "from-file\r\n";
  const Config config = load(kBeforeBackend, R"(url = "http://host/bucket"
secret_key_env = "FARCACHE_TEST_SECRET"
session_token_file = "token")")
                            .value();
  EXPECT_EQ(config.backends[0].options.secret_key, "from-env");
  EXPECT_EQ(config.backends[0].options.session_token, "from-file");
}

TEST_F(ConfigTest, NamesTheLineAndCauseOfAMistake) {
  const std::vector<std::pair<std::string, std::string>> cases{
      {"lisen = 'x'", R"(5: unknown setting "lisen"; did you mean "listen"?)"},
      {"[cahce]", R"(5: unknown setting "cahce"; did you mean "cache"?)"},
      {"[cache]\nSIZE = 1", R"(6: unknown setting "SIZE" in [cache]; did you mean "size"?)"},
      {"[cache]\nthreads = 1", "it belongs at the top of the file"},
      {"parity = 1", "it belongs under [coding]"},
      {"[read]\nmode = 'fatsest'",
       R"(6: mode: "fatsest" is not one of fastest, data, cheapest; did you)"},
      {"[cache]\nsize = 1GiB", "6: this value is not a number"},
      {"[cache]\nsize = -1", "6: size: "},
      {"[cache]\ndirectory = 'c'", "6: directory needs a disk_size"},
      {"[cache]\ndisk_size = '1GiB'", "6: disk_size needs a directory"},
      {"[cache]\ndirectory = 'c'\ndisk_size = 500", "7: disk_size: "},
      {"[read]\nhedge_budget = nan", "6: hedge_budget: "},
      {"threads = 1.5", "5: threads: \"1.5\" is not a whole number"},
      {"threads = true", "5: threads must be a number"},
      {"site = “x”", "5: curly quotes"},
      {"site = \"C:\\data\"", "5: a backslash"},
      {"site = 'caf\xE9'", "5: this is not UTF-8"},
      {"site = 'a'\nsite = 'b'", "6: not valid TOML: cannot redefine"},
      {"cache = '1GiB'", "5: cache must be a table"},
      {"listen = '127.0.0.1:70000'", "5: listen: "},
      {"listen = 9001", "5: listen and admin_listen are both"},
      {"admin_listen = '0.0.0.0:1'", "5: admin_listen is not on loopback"},
      {"admin_token = 'short'", "5: admin_token needs at least 16"},
      {"admin_token_env = 'NOT_SET'", "5: admin_token_env: the environment variable NOT_SET is"},
      {"[tls]\ncertificate = 'f.toml'", "5: [tls] needs private_key"},
      {"[catalog]\nurl = 'sqlite::memory:'", "6: url: expected"},
      {"site = '" + std::string(20'000, 'x') + "'", "5: the line is longer"},
  };
  for (const auto& [text, cause] : cases) EXPECT_THAT(refusal(kRequired, text), HasSubstr(cause));
}

TEST_F(ConfigTest, RefusesBackendsThatCannotWork) {
  const std::vector<std::pair<std::string, std::string>> cases{
      {"", "3: [[backends]] needs url"},
      {"url = 's3://bucket'", "6: url: expected"},
      {"url = 'file://disks/a'", "6: url: expected"},
      {"url = 'https://host'", "6: url names no bucket"},
      {"url = 'https://host:port/b'", "6: url: its host or port"},
      {"url = 'https://host/b'", "3: [[backends]] needs secret_key"},
      {"url = 'file:a'\n[[backends]]\nname = 'a'\nurl = 'file:b'", "8: duplicate name"},
      {"url = 'file:a'\n[[backends]]\nname = 'b'\nurl = 'file:./x/../a/'", "9: url is the same"},
      {"url = 'file:a'\n[[backends]]\nname = 'b'\nurl = 'file:a/b'", "9: url overlaps"},
      {"url = 'file:a'\nlatency_ms = { here = -1 }", "7: here: "},
  };
  for (const auto& [text, cause] : cases) {
    EXPECT_THAT(refusal(kBeforeBackend, text), testing::StartsWith(cause));
  }
  EXPECT_EQ(refusal(kBeforeBackend, "url = 'file:a'\n[[backends]]\nname = 'b'\nurl = 'file:ab'"),
            "accepted");
  EXPECT_THAT(
      refusal("keys = [{access_key='a', secret_key='s'}]\n[[backends]]\nname='a'\nurl='file:a'"),
      HasSubstr("2: the default data = 6 and parity = 3 need 9 backends"));
  EXPECT_THAT(refusal(""), HasSubstr("no [[keys]]"));
}

TEST_F(ConfigTest, NoErrorRepeatsASecret) {
  for (const char* line :
       {"secret_key = hunter2", "secret_key = thunter2", "secret_key = 77777777777777777777777",
        "secret_key = 777777", "secret_key = \"hunter2", "secret_key = 'a' hunter2",
        "secret_key = ['hunter2']", "secret_key_env = 'hunter2'", "secret_key_file = 'hunter2'",
        "secret_kye = 'hunter2'", "session_token = 'hunter2 x'", "secret_key: hunter2",
        "url = 'https://me:hunter2@host/b'", "url = 'https://host/b?key=hunter2'",
        "url = 'file:a'\n[catalog]\nurl = 'mysql://me:hunter2@host'",
        "url = 'file:a'\n[tls]\nprivate_key = '-----BEGIN hunter2'"}) {
    EXPECT_THAT(refusal(kBeforeBackend, line),
                testing::AllOf(Not("accepted"), Not(HasSubstr("unter")), Not(HasSubstr("777"))));
  }
}

TEST_F(ConfigTest, ABucketWithADotMovesToThePathWhereNoCertificateCoversIt) {
  EXPECT_EQ(options_for("https://my.bucket.s3.eu-west-1.amazonaws.com/p").url,
            "https://s3.eu-west-1.amazonaws.com/my.bucket/p");
  for (const char* url : {"http://my.bucket.s3.amazonaws.com", "https://my.bucket.s3.example.com"})
    EXPECT_EQ(options_for(url).url, url);
}

TEST_F(ConfigTest, EachProtocolTakesItsOwnKeys) {
  const std::string before(kBeforeBackend.substr(0, kBeforeBackend.find("access_key = \"id")));
  const std::string azure = "url = 'https://mine.blob.core.windows.net/container'\n";
  const std::string s3 = "url = 'https://s3.example.com/bucket'\n";
  const backend::BackendOptions options =
      load(before, azure + "sas = 'sig=x'").value().backends[0].options;
  EXPECT_EQ(options.protocol, backend::Protocol::kAzure);
  EXPECT_EQ(options.access_key, "mine");
  EXPECT_EQ(refusal(before, s3 + "credentials = 'aws'"), "accepted");
  const std::vector<std::pair<std::string, std::string>> cases{
      {azure, "either account_key or sas"},
      {azure + "sas = 'a'\naccount_key = 'b'", "either account_key or sas"},
      {azure + "secret_key = 'a'", "is for S3"},
      {"url = 'https://mine.blob.core.windows.net'\nsas = 'a'", "names no container"},
      {s3 + "protocol = 'azure'\nsas = 'a'", "/ACCOUNT/CONTAINER"},
      {s3 + "account_key = 'a'", "is for Azure"},
      {s3 + "credentials = 'aws'\nsecret_key = 'a'", "cannot stand beside"},
      {s3, "access_key"}};
  for (const auto& [settings, expected] : cases)
    EXPECT_THAT(refusal(before, settings), HasSubstr(expected)) << settings;
}

TEST_F(ConfigTest, AnEnvironmentFileIsReadAsSystemdReadsIt) {
  // NOLINTBEGIN(concurrency-mt-unsafe): this test has one thread.
  setenv("FC_SET", "before", 1);
  std::ofstream(folder / "environment", std::ios::binary)
      << "\xEF\xBB\xBF"
         "FC_PLAIN=a b=c \r\n# FC_COMMENT=1\n  FC_SET=after\nnonsense\n"
         "FC_DOUBLE=\"a \\\" \\n $b \"\nFC_SINGLE = "
         "'a\n\\b'\nFC_LONG=a\\\nb\nFC_TWICE=1\nFC_TWICE=2";
  ASSERT_TRUE(load_environment_file(folder / "environment"));
  const std::map<std::string, std::string> expected{
      {"FC_PLAIN", "a b=c"},   {"FC_SET", "before"}, {"FC_DOUBLE", "a \" \\n $b "},
      {"FC_SINGLE", "a\n\\b"}, {"FC_LONG", "ab"},    {"FC_TWICE", "2"}};
  for (const auto& [name, value] : expected) EXPECT_STREQ(getenv(name.c_str()), value.c_str());
  EXPECT_EQ(getenv("FC_COMMENT"), nullptr);
  // NOLINTEND(concurrency-mt-unsafe)
}

TEST_F(ConfigTest, RecognisesTheBucketAndRegionInAHost) {
  using enum backend::Addressing;
  const std::vector<std::tuple<std::string, backend::Addressing, std::string>> cases{
      {"https://s3.us-west-2.amazonaws.com/b", kPath, "us-west-2"},
      {"https://b.s3.eu-west-1.amazonaws.com", kVirtualHost, "eu-west-1"},
      {"https://my-own-bucket.s3.amazonaws.com/prefix", kVirtualHost, "us-east-1"},
      {"https://b.s3-ap-south-1.amazonaws.com/", kVirtualHost, "ap-south-1"},
      {"https://s3.us-west-004.backblazeb2.com/b", kPath, "us-west-004"},
      {"https://eu.s3.example.com/b", kPath, "us-east-1"},
      {"http://[::1]:9000/b", kPath, "us-east-1"},
      {"https://fsn1.your-objectstorage.com/b", kPath, "fsn1"},
      {"https://my.s3.bucket.s3.eu-west-1.amazonaws.com/p", kPath, "eu-west-1"},
  };
  for (const auto& [url, addressing, region] : cases) {
    EXPECT_EQ(options_for(url).addressing, addressing) << url;
    EXPECT_EQ(options_for(url).region, region) << url;
  }
}

TEST_F(ConfigTest, AnyDamagedFileIsAcceptedOrRefusedWithItsLine) {
  constexpr std::string_view kNoise = "[]{}=,.'\"\\#\n\r -+_:0xe9t\xC3";
  policy::Random random(1);
  for (int round = 0; round < 1000; ++round) {
    std::string text(kRequired);
    for (int i = 0; i < 3; ++i)
      text[random.below(text.size())] = kNoise[random.below(kNoise.size())];
    EXPECT_THAT(refusal(text), testing::MatchesRegex("accepted|[0-9]+: .+")) << text;
  }
}

std::string manual() {
  return read_text_file(FARCACHE_SOURCE_DIR "/docs/configuration.md").value();
}

TEST_F(ConfigTest, TheManualNamesEverySetting) {
  const std::string page = manual();
  for (const char* table :
       {"", "[[keys]]", "[[backends]]", "[coding]", "[catalog]", "[cache]", "[read]",
        "[maintenance]", "[cost]", "[tls]", "[log]", "[limits]", "[encryption]", "[s3]"}) {
    constexpr std::string_view kLead = "the settings here are ";
    const std::string message = refusal(table, "\nqqqqqq = 1");
    ASSERT_THAT(message, HasSubstr(kLead));
    const std::string names = message.substr(message.find(kLead) + kLead.size());
    for (const std::string_view name : split_list(names)) {
      const auto mentions = [&](const char* before, const char* after) {
        return page.find(fmt::format("{}{}{}", before, name, after)) != std::string::npos;
      };
      const bool secret_form =
          name.ends_with("_env") || names.find(fmt::format("_env, {}", name)) != std::string::npos;
      EXPECT_TRUE(secret_form || mentions("`", "`") || mentions("[", "]")) << name;
    }
  }
}

TEST_F(ConfigTest, TheManualsExamplesLoadAndSurviveAZone) {
  for (const char* name : {"APP_SECRET", "AWS_KEY", "AWS_SECRET"}) {
    setenv(name, "x", 1);  // NOLINT(concurrency-mt-unsafe): one thread.
  }
  const std::string page = manual();
  int examples = 0;
  for (std::size_t at = 0; (at = page.find("```toml", at)) != std::string::npos; ++examples) {
    at = page.find('\n', at);
    const Result<Config> config = load(page.substr(at, page.find("```", at) - at));
    ASSERT_TRUE(config) << config.error().message;
    EXPECT_TRUE(std::ranges::all_of(zone_losses(*config), &ZoneLoss::readable));
  }
  EXPECT_EQ(examples, 1);
}

TEST(Layout, AgreesWithWhatPlacementDoes) {
  policy::Random random(1);
  for (int round = 0; round < 300; ++round) {
    Config config;
    store::CodingOptions& coding = config.store.coding;
    coding = {.data = 1 + static_cast<int>(random.below(6)),
              .parity = static_cast<int>(random.below(4))};
    std::vector<policy::PlacementTarget> targets(coding.data + coding.parity + random.below(4));
    for (policy::PlacementTarget& target : targets) {
      target.zone = static_cast<int>(random.below(5));
      config.backends.push_back({.info = {.zone = std::to_string(target.zone)}});
    }
    const policy::Placer placer(targets, coding.placement, coding.data, coding.parity);
    for (const ZoneLoss& loss : zone_losses(config)) {
      std::ptrdiff_t most = 0;
      for (int seed = 0; seed < 100; ++seed) {
        most = std::max(most, std::ranges::count_if(placer.place(seed), [&](int target) {
                          return std::to_string(targets[target].zone) == loss.zone;
                        }));
      }
      EXPECT_EQ(loss.readable, most <= coding.parity) << "round " << round;
    }
  }
}

TEST_F(ConfigTest, AProvidersPricesFillInThoseThatAreNotGiven) {
  const std::string bucket = "secret_key = 's'\nurl = 'https://h/b'\n";
  const Config config =
      load(kBeforeBackend, bucket + "prices = 'AWS'\nusd_per_million_puts = 1").value();
  const cost::Prices& prices = config.backends[0].prices;
  EXPECT_EQ(prices.usd_per_million_puts, 1);
  EXPECT_EQ(prices.storage_usd_per_tb_month, 23);
  EXPECT_EQ(config.backends[0].egress_usd_per_gb, 0.09);
  EXPECT_FALSE(config.backends[0].info.free_to_read);
  EXPECT_EQ(config.store.maintenance.gc_interval, 24h);
  EXPECT_EQ(load(kRequired).value().store.maintenance.gc_interval, 6h);

  const auto is_free = [&](const std::string& rest) {
    return load(kBeforeBackend, bucket + rest).value().backends[0].info.free_to_read;
  };
  EXPECT_FALSE(is_free(""));
  EXPECT_FALSE(is_free("prices = 'wasabi'"));
  EXPECT_TRUE(is_free("prices = 'r2'"));
  EXPECT_TRUE(is_free("egress_usd_per_gb = 0"));
  EXPECT_TRUE(is_free("prices = 'aws'\n[cost]\nfrontend_zone = 'a'"));
  EXPECT_FALSE(is_free("prices = 'aws'\n[cost]\nfrontend_provider = 'aws'"));

  EXPECT_THAT(refusal(kBeforeBackend, bucket + "prices = 'wasbi'"), HasSubstr("wasabi"));
  EXPECT_THAT(refusal(kBeforeBackend, bucket + "usd_per_million_gets = -1"), HasSubstr("from 0"));
  EXPECT_THAT(refusal(kBeforeBackend, bucket + "[cost]\nfrontend_zone = 'x'"),
              HasSubstr("no backend is in zone"));
  EXPECT_THAT(
      refusal(kBeforeBackend,
              bucket + "prices = 'aws'\n[cost]\nfrontend_zone = 'a'\nfrontend_provider = 'gcs'"),
      HasSubstr("but the frontend is at gcs"));
}

}  // namespace
}  // namespace farcache::cli
