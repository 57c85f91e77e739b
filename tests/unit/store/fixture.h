#pragma once

#include <gmock/gmock.h>

#include "simulation/client.h"

namespace farcache::store::sim {

using testing::Contains;
using testing::HasSubstr;
using testing::IsEmpty;

template <typename T>
std::string refusal_of(const Result<T>& result) {
  return result ? "it was not refused" : result.error().message;
}

// 4+2 with 64 KiB chunks on four zones of two disks, unless a test changes that before serve().
class StoreTest : public testing::Test {
 protected:
  static constexpr std::size_t kStripe = 256 * kKiB;

  explicit StoreTest(int zones = 4, int disks_per_zone = 2) : world(1, zones, disks_per_zone) {}

  void serve() {
    frontend = &world.frontend();
    if (world.run(store().find_bucket(kBucket))) return;
    ASSERT_TRUE(world.run(store().create_bucket(kBucket, {})));
  }
  void restart() {
    world.stop_all();
    serve();
  }
  Store& store() { return frontend->store(); }

  // Returns the contents.
  std::string write(const std::string& key, std::size_t size) {
    std::string contents = contents_of(world.random(), size);
    const Result<> result = world.run(put(*frontend, {key, contents}));
    EXPECT_TRUE(result) << result.error().message;
    return contents;
  }
  // Adds objects under the next numbers.
  void fill(int count) {
    for (int i = 0; i < count; ++i) {
      const std::string key = std::to_string(next_key_++);
      written[key] = write(key, 4 * kKiB);
    }
  }
  void expect_whole() {
    for (const auto& [key, contents] : written) EXPECT_TRUE(holds(key, contents)) << key;
  }
  void delete_all() {
    for (const auto& [key, contents] : std::exchange(written, {})) {
      EXPECT_EQ(refusal_of(world.run(store().delete_object(kBucket, key, {}))),
                "it was not refused");
    }
  }
  Got read(const std::string& key) { return world.run(get(*frontend, key)).value(); }
  Got read(const std::string& key, ByteRange range) {
    return world.run(get(
                         *frontend, key, [range](const catalog::Object&) { return range; }, 0s))
        .value();
  }
  bool holds(const std::string& key, const std::string& contents) {
    const Result<Got> got = world.run(get(*frontend, key));
    return got && got->bytes == contents;
  }
  double timed_read_ms(const std::string& key) {
    const Instant began = world.now();
    read(key);
    return to_ms(world.now() - began);
  }

  catalog::Blob blob_of(const std::string& key) {
    return frontend->cluster().catalog->objects().find(kBucket, key).value().parts.front().blob;
  }
  Disk& disk_of(const std::string& key, int index) {
    const std::string name = frontend->cluster().fleet.name_of(blob_of(key).locations.at(index));
    return *std::ranges::find(world.disks, name, &Disk::name);
  }
  // Of the first stripe.
  std::string& chunk_of(const std::string& key, int index) {
    Disk& disk = disk_of(key, index);
    return disk.files.at(disk.names(blob_of(key).id.hex()).front());
  }
  // Since the last call.
  std::uint64_t take_count(std::uint64_t Disk::* counter) {
    std::uint64_t total = 0;
    for (Disk& disk : world.disks) total += std::exchange(disk.*counter, 0);
    return total;
  }

  // Runs a job as its command does, in a process of its own.
  template <typename Job, typename... Arguments>
  Result<Report> command(Job job, const JobOptions& options, Arguments... arguments) {
    Process& process = world.open();
    Result<Report> report = world.run(job(process.maintenance(), options, arguments...));
    world.run(process.stop());
    return report;
  }
  Report scrub_now(const JobOptions& options = {}) {
    return command(scrub, options, ScrubScope::kResumed).value();
  }
  Report repair_now(const JobOptions& options = {}) {
    return command(repair, options, true).value();
  }
  Result<Report> collect_now(Duration grace = 0s, const JobOptions& options = {}) {
    return command(collect_garbage, options, grace);
  }
  Result<Report> drain_now(const std::string& name, const JobOptions& options = {}) {
    return command(drain, options, name);
  }
  Result<Report> recover_in_place(const RecoverOptions& options = {}) {
    return command(recover, {}, options);
  }
  // Into a new catalog.
  Result<Report> recover_now(const RecoverOptions& options = {}) {
    world.stop_all();
    world.lose_catalog();
    return recover_in_place(options);
  }
  // A catalog from just before `change`, which no mark gives away.
  void lose_from_the_catalog(const std::function<void()>& change) {
    const std::string backup = world.back_up_catalog();
    change();
    world.kill_all();
    world.restore_catalog(backup);
  }
  // None starts while the lock lives.
  std::unique_ptr<catalog::Lock> hold_up_comparison() {
    return world.open().cluster().catalog->cluster().try_lock("comparison").value();
  }
  // As far as gc may: one run takes what they hide, and the next their records.
  void forget_deletions() {
    world.skip(2h);
    world.pass(5s);
    for (int pass = 0; pass < 2; ++pass) EXPECT_TRUE(collect_now());
  }
  // The chunks and records of each disk.
  std::vector<Files> all_files() {
    std::vector<Files> files;
    for (const Disk& disk : world.disks) {
      std::erase_if(files.emplace_back(disk.files), [](const auto& file) {
        return file.first.ends_with("/owner") || file.first.ends_with("/label");
      });
    }
    return files;
  }

  World world;
  Process* frontend = nullptr;
  std::map<std::string, std::string> written;  // By fill().

 private:
  int next_key_ = 0;
};

}  // namespace farcache::store::sim
