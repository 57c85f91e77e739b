#include "simulation/world.h"

#include <sqlite3.h>
#include <unistd.h>

#include "base/log.h"

namespace farcache::store::sim {
namespace {

// In memory where possible, since the catalog syncs each commit.
std::filesystem::path make_world_folder() {
  const bool in_memory = access("/dev/shm", W_OK) == 0;
  std::string name =
      (in_memory ? "/dev/shm" : std::filesystem::temp_directory_path()) / "farcache-XXXXXX";
  if (mkdtemp(name.data()) == nullptr) throw std::runtime_error("cannot make " + name);
  return name;
}

template <typename T>
T or_throw(Result<T> result) {
  if (!result) throw std::runtime_error(result.error().message);
  if constexpr (!std::is_void_v<T>) return std::move(*result);
}

void copy_catalog_files(const std::string& from_url, const std::string& to_url) {
  const std::string from = from_url.substr(from_url.find(':') + 1);
  const std::string to = to_url.substr(to_url.find(':') + 1);
  std::filesystem::copy_file(from, to, std::filesystem::copy_options::overwrite_existing);
  std::filesystem::remove(to + "-shm");
  std::filesystem::remove(to + "-wal");
  if (std::filesystem::exists(from + "-wal"))
    std::filesystem::copy_file(from + "-wal", to + "-wal");
}

}  // namespace

std::vector<std::string> Disk::names(std::string_view folder) const {
  std::vector<std::string> found;
  for (const auto& [file, contents] : files) {
    if (file.find(folder) != std::string::npos) found.push_back(file);
  }
  return found;
}

World::World(std::uint64_t seed, int zones, int disks_per_zone)
    : random_(seed), folder_(make_world_folder()) {
  log::configure(log::Level::kOff, log::Format::kText);
  lose_catalog();
  for (int zone = 0; zone < zones; ++zone) add_zone("z" + std::to_string(zone), disks_per_zone);
  options.coding = {.data = 4, .parity = 2, .chunk_size = 64 * kKiB, .small_object = kKiB};
  options.cache.size = 0;
  options.maintenance = {
      .repair_interval = 0s, .gc_interval = 0s, .scrub_interval = 0s, .lifecycle_interval = 0s};
}

World::~World() {
  stop_all();
  std::filesystem::remove_all(folder_);
}

void World::run_until(const std::function<bool()>& done) {
  const Instant deadline = now_ + 3h;
  while (true) {
    io_.restart();
    io_.poll();
    if (done()) return;
    if (events_.empty() || now_ > deadline) throw std::runtime_error("the simulation is stuck");
    const auto event = events_.extract(events_.begin());
    now_ = event.key();
    event.mapped()();
  }
}

void World::pass(Duration time) {
  bool passed = false;
  at(time, [&] { passed = true; });
  run_until([&] { return passed; });
}

void World::skip(Duration time) {
  now_ += time;
  for (auto& [due, event] : std::exchange(events_, {}))
    events_.emplace(due + time, std::move(event));
}

void World::at(Duration delay, std::function<void()> event) {
  events_.emplace(now_ + std::max(delay, Duration::zero()), std::move(event));
}

Task<> World::sleep(Duration delay) {
  Signal elapsed;
  at(delay, [&] { elapsed.fire(); });
  co_await elapsed.wait();
}

Process& World::open() { return *processes_.emplace_back(std::make_unique<Process>(*this)); }

Process& World::frontend() {
  Process& process = open();
  or_throw(run(process.store().start()));
  return process;
}

void World::kill_all() {
  for (const auto& process : processes_) process->crash();
  stop_all();
}

void World::stop_all() {
  std::vector<Task<bool>> stops;
  stops.reserve(processes_.size());
  for (const auto& process : processes_) stops.push_back(process->stop());
  run(all_of(std::move(stops)));
  run_until([this] { return events_.empty(); });
  processes_.clear();
}

std::string World::copy_catalog(const std::string& url) {
  const std::string copy = "sqlite:" + (folder_ / std::to_string(++catalogs_)).string();
  copy_catalog_files(url, copy);
  return copy;
}

void World::restore_catalog(const std::string& backup) const {
  copy_catalog_files(backup, catalog_url);
}

void World::restore_catalog_in_use(const std::string& backup) const {
  const auto open_database = [](const std::string& url) {
    sqlite3* database = nullptr;
    sqlite3_open(url.substr(url.find(':') + 1).c_str(), &database);
    return std::unique_ptr<sqlite3, int (*)(sqlite3*)>(database, sqlite3_close);
  };
  const auto from = open_database(backup);
  const auto to = open_database(catalog_url);
  sqlite3_backup* copying = sqlite3_backup_init(to.get(), "main", from.get(), "main");
  const int copied = sqlite3_backup_step(copying, -1);
  sqlite3_backup_finish(copying);
  if (copied != SQLITE_DONE) throw std::runtime_error(sqlite3_errstr(copied));
}

void World::add_zone(const std::string& zone, int count) {
  for (int i = 0; i < count; ++i) disks.push_back({zone + "-" + std::to_string(i), zone});
}

void World::wipe(std::string_view zone) {
  for (Disk& disk : disks) {
    if (disk.zone == zone) disk.files.clear();
  }
}

void World::set_zone(std::string_view zone, DiskState state) {
  for (Disk& disk : disks) {
    if (disk.zone == zone) disk.state = state;
  }
}

std::size_t World::count_files(std::string_view folder) const {
  std::size_t count = 0;
  for (const Disk& disk : disks) count += disk.names(folder).size();
  return count;
}

Process::Process(World& world) : clock_error(world.clock_error), world_(world) {
  for (Disk& disk : world.disks) {
    const BackendInfo info{
        disk.name, disk.zone, {}, disk.read_price, disk.read_price.usd_per_byte == 0};
    places.push_back({info, &disk});
  }
  if (world.misconfigure) world.misconfigure(places);
  std::vector<NamedBackend> backends;
  backends.reserve(places.size());
  for (const Place& place : places)
    backends.push_back({place.info, simulated_backend(world, *this, *place.disk)});
  store_ =
      or_throw(Store::open(*this, world.options, or_throw(catalog::open_catalog(world.catalog_url)),
                           std::move(backends)));
}

Runtime::Timer Process::after(Duration delay, std::function<void()> quick) {
  auto timer = std::make_shared<std::function<void()>>(std::move(quick));
  world_.at(delay, [armed = std::weak_ptr(timer)] {
    if (const auto call = armed.lock()) (*call)();
  });
  return timer;
}

void Process::post(Pool pool, std::function<void()> work) {
  const Duration delay(world_.below(world_.chance(world_.faults.stall) ? 2'000'000 : 1000));
  world_.at(delay + (pool == Pool::kCatalog ? world_.catalog_delay : 0s),
            [this, pool, work = std::move(work)] {
              if (pool == Pool::kCatalog) step();
              work();
            });
}

void Process::step() {
  if (steps_left_ == 1) crash();
  if (steps_left_ > 0) --steps_left_;
}

void Process::crash() {
  crashed_ = true;
  cluster().catalog->close();
  cluster().tasks.stop();
}

Task<bool> Process::stop() {
  steps_left_ = 0;
  if (!std::exchange(stopped_, true)) co_await store_->stop();
  co_return true;
}

}  // namespace farcache::store::sim
