#pragma once

#include "faults/version_model.h"

// What the clients and the operator of one seeded run share, and what excuses an error in it.
namespace farcache::store::sim {

inline constexpr int kStormKeys = 5;
// No acknowledged change is on the victim alone.
inline const JobOptions kDiscarding{.unknown_changes = JobOptions::UnknownChanges::kDiscard};

inline std::string outcome_of(const Result<Report>& report) {
  return report ? report->summary() : report.error().message;
}
inline std::string zone_numbered(std::uint64_t number) { return "z" + std::to_string(number % 4); }
inline std::string key_numbered(std::uint64_t number) { return "key-" + std::to_string(number); }

// One catalog, and what it has missed.
struct Lineage {
  std::string url;
  std::set<std::string> stale_keys;  // Their last acknowledged change went through another.
  bool deposed = false;              // Another may own the backends.
};

struct Actor {
  Process* process = nullptr;
  std::size_t catalog = 0;
  bool misconfigured = false;

  Process* operator->() const { return process; }
};

class Scene {
 public:
  explicit Scene(std::uint64_t seed) : world(seed, 4, 2), catalogs{{world.catalog_url}} {}

  Actor open(std::size_t catalog);
  // Null if it is killed while it starts, or the catalog is half recovered.
  Task<Actor> start_frontend(std::size_t catalog, bool mortal);
  void note_acknowledged(const Actor& actor, const std::string& key);
  void count_work(const Report& report);
  void step_clock(Duration& error);
  // Call it as a disk's trouble ends, since processes take a moment to notice.
  void note_trouble(Disk& disk) const { disk.last_fault = std::max(disk.last_fault, world.now()); }

  // Call it as a disk returns to a mount point that has been given its place.
  void note_replaced(const Disk& disk);

  // The disks that this process has had no fault from, and no reason to doubt, since `since`.
  [[nodiscard]] std::vector<const Disk*> sound_disks(const Actor& actor, Instant since) const;
  [[nodiscard]] bool all_sound(const Actor& actor, Instant since) const;
  [[nodiscard]] bool excuses_change(const Actor& actor, Instant began, bool is_deletion) const;
  [[nodiscard]] bool excuses_read(const Actor& actor, Instant began,
                                  const catalog::Object& object) const;

  // What is wrong with the vault of a process that has the store to itself; empty if nothing.
  std::string judge_vault(Process& process, bool with_bytes);

  void note(const std::string& failure);
  // With FARCACHE_SEED set, it is printed.
  void tell(const std::string& event) const;
  Duration up_to(Duration longest) { return Duration(world.below(longest.count())); }

  World world;
  Model model;
  VersionModel versions;
  bool has_vault = false;
  bool vault_has_locks = false;
  std::deque<Lineage> catalogs;
  std::size_t production = 0;
  // The one disk whose files may be damaged, as a write with one chunk to spare allows.
  Disk* victim = nullptr;
  bool victim_is_damaged = false;
  std::map<const Disk*, std::string> replaced;  // Each is outdated while it has this label.
  std::vector<Process*> misconfigured;
  int least_parity_acknowledged = policy::kMaxParityChunks;
  Instant last_full;
  bool deleted_while_full = false;  // Then no backend shows that an older state is out of date.
  int writers_left = 0;
  bool slipping = false;  // The clients go on until it ends.

  bool verbose = false;
  std::vector<std::string> failures;
  std::map<std::string, std::uint64_t> counts;
};

// Three writers and two readers on two frontends, which are replaced when they crash.
class Clients {
 public:
  explicit Clients(Scene& scene) : scene_(scene), world_(scene.world) {}

  void add_to(std::vector<Task<bool>>& actors);
  Task<bool> write_once(Actor actor, std::string key, std::uint64_t kind);
  void forget_frontends() { frontends_ = {}; }
  Task<Actor> any_frontend();
  std::string random_contents();

  static constexpr std::uint64_t kDeletion = 9;

 private:
  Task<bool> keep_writing();
  Task<bool> keep_reading();
  Duration random_pause() { return world_.chance(0.15) ? scene_.up_to(4s) : 0s; }

  Scene& scene_;
  World& world_;
  std::array<Actor, 2> frontends_{};
  std::array<bool, 2> starting_{};
};

// Two more clients, who write, lock, remove and read the versions of kVault.
class Archivists {
 public:
  Archivists(Scene& scene, Clients& clients)
      : scene_(scene), world_(scene.world), model_(scene.versions), clients_(clients) {}

  // In half of the runs.
  void found_vault(const Actor& actor);
  void add_to(std::vector<Task<bool>>& actors);

 private:
  using Version = VersionModel::Version;

  Task<bool> keep_changing();
  Task<bool> write(Actor actor, std::string key, bool is_marker);
  Task<bool> remove(Actor actor, Version& version);
  Task<bool> lock(Actor actor, Version& version);
  Task<bool> toggle_versioning(Actor actor);
  Task<bool> read(Actor actor, const Version& version);
  // Notes an attempt's fate, and an error that nothing excuses. True if it was acknowledged.
  bool settle(const Actor& actor, const std::string& what, VersionModel::Attempt& attempt,
              const Result<>& result, bool is_removal);
  VersionModel::Retention draw_retention(const Actor& actor, catalog::RetentionMode mode);
  catalog::RetentionMode draw_mode();

  Scene& scene_;
  World& world_;
  VersionModel& model_;
  Clients& clients_;
};

// Runs jobs, and makes the slips that docs/durability.md says are survived.
class Operator {
 public:
  Operator(Scene& scene, Clients& clients)
      : scene_(scene), world_(scene.world), clients_(clients) {}

  void choose_code();
  void choose_encryption();
  void add_to(std::vector<Task<bool>>& actors);
  void put_disks_right();
  // These three need every process stopped.
  void collect_after_a_hidden_rollback();
  void act_between_rounds();
  void recover_production(bool into_new_catalog, bool carelessly);

 private:
  Task<Result<Report>> random_job(const Actor& actor, std::string& name);
  Task<> run_job(std::size_t catalog);
  Task<bool> keep_running_jobs();
  Task<bool> keep_damaging();
  Task<bool> slip();
  Task<> misconfigure();
  Task<> take_disks_away();
  Task<> use_second_catalog();
  void unmount(std::size_t count);
  std::size_t copy_of(std::size_t catalog);
  void restore_backup();
  void begin_encryption();
  void replace_key();
  void collect_once(const std::string& occasion);
  void collect_after_hours();
  void expire_after_a_month();
  void drain_many_at_once();
  void rehearse(const std::function<bool(const Disk&)>& is_away);
  void rehearse_loss_of_a_zone();
  void rehearse_loss_of_a_record();

  Scene& scene_;
  World& world_;
  Clients& clients_;
  int least_parity_ = policy::kMaxParityChunks;
  std::vector<std::size_t> backups_;
  std::vector<Files> snapshots_;       // Of the victim.
  std::vector<Files> rolled_back_to_;  // In this round.
  std::string lone_zone_;              // It was the only one left for a while, in this round.
  int repairs_running_ = 0;
  Instant last_repair_ended_;
  Instant misconfigured_until_;
  int drains_running_ = 0;
  bool will_encrypt_ = false;
  bool may_refill_ = true;  // Refilling a mount point costs its disk, so only the victim's may be.
};

}  // namespace farcache::store::sim
