#include <fmt/core.h>

#include "faults/scene.h"

namespace farcache::store::sim {
namespace {

constexpr int kWriters = 3;
constexpr int kWritesEachRound = 3;

}  // namespace

void Clients::add_to(std::vector<Task<bool>>& actors) {
  scene_.writers_left = kWriters;
  for (int writer = 0; writer < kWriters; ++writer) actors.push_back(keep_writing());
  for (int reader = 0; reader < 2; ++reader) actors.push_back(keep_reading());
}

Task<Actor> Clients::any_frontend() {
  const std::size_t slot = world_.below(frontends_.size());
  Actor& frontend = frontends_[slot];
  while (frontend.process == nullptr || frontend->crashed()) {
    if (std::exchange(starting_[slot], true)) {
      co_await world_.sleep(200ms);
      continue;
    }
    if (frontend.process != nullptr) ++scene_.counts["frontends killed"];
    frontend = co_await scene_.start_frontend(scene_.production, true);
    starting_[slot] = false;
  }
  if (world_.chance(0.02)) scene_.step_clock(frontend->clock_error);
  co_return frontend;
}

std::string Clients::random_contents() {
  const std::uint64_t stripe = world_.options.coding.chunk_size * world_.options.coding.data;
  const std::array sizes{std::uint64_t{0}, world_.below(600), stripe, world_.below(stripe),
                         world_.below(3 * stripe)};
  return contents_of(world_.random(), sizes.at(world_.below(sizes.size())));
}

// Kinds: 0 fails its condition, 1 is an upload left unfinished, 2 one in parts, 3 and 4 a copy,
// 8 and 9 a deletion, and the others a plain write.
Task<bool> Clients::write_once(Actor actor, std::string key, std::uint64_t kind) {
  Write write{.key = key, .contents = random_contents(), .pause = random_pause()};
  const Instant began = world_.now();
  const bool is_deletion = kind >= 8;
  const auto ledger = actor->cluster().roster.ledger();
  const bool unseen = ledger->any_unseen();
  Result<OpenObject> source = fail(Code::kNoSuchKey, "it is no copy");
  if (kind == 3 || kind == 4) {
    const std::string from = key_numbered(world_.below(kStormKeys));
    source = co_await actor->store().open_object(kBucket, from, nullptr, Freshness::kLatest);
    if (source) write.contents = scene_.model.contents(*source->object);
  }
  const std::size_t number = scene_.model.begin(
      key, is_deletion ? std::nullopt : std::optional(write.contents), actor.catalog);
  write.etag = std::to_string(number);
  if (kind <= 1) scene_.model.end(key, number, Model::Fate::kRefused);
  if (kind == 0) write.condition.etags = {"no such version"};

  Result<> result;
  if (source) {
    catalog::Object copy = *source->object;
    copy.key = key;
    copy.etag = write.etag;
    co_await world_.sleep(write.pause);
    const std::vector<catalog::Repair> whole;
    result = co_await actor->store().put_object(copy, write.condition, whole);
  } else if (kind == 1 || kind == 2) {
    result = co_await put_in_parts(*actor.process, write, kind == 2);
  } else if (is_deletion) {
    result = co_await actor->store().delete_object(kBucket, key, write.condition);
  } else {
    result = co_await put(*actor.process, write);
  }
  scene_.tell(fmt::format("{} version {}, kind {}, catalog {}, took {}: {}", key, number, kind,
                          actor.catalog, format_duration(world_.now() - began),
                          actor->crashed() ? "killed"
                          : result         ? "acknowledged"
                                           : result.error().message));
  if (kind <= 1) co_return false;

  const bool unknown =
      actor->crashed() || (!result && result.error().message.starts_with("the change was made"));
  scene_.model.end(key, number,
                   unknown  ? Model::Fate::kUnknown
                   : result ? Model::Fate::kAcknowledged
                            : Model::Fate::kRefused);
  scene_.deleted_while_full |= is_deletion && scene_.last_full >= began;
  if (result && !unknown) scene_.note_acknowledged(actor, key);
  if (result) co_return true;
  // The bucket, or the chunks of what is copied, may be known only to the unseen backends.
  const bool needs_unseen = (unseen || actor->cluster().roster.ledger()->any_unseen()) &&
                            (source || result.is(Code::kNoSuchBucket));
  // Chunks on a backend that was refilled meanwhile do not count, and may leave too few.
  const auto was_refilled = [&](const auto& named) {
    return actor->cluster().roster.ledger()->backends.at(named.first).instance !=
           named.second.instance;
  };
  const bool lost_a_chunk = result.error().message.ends_with("replaced during the upload") &&
                            std::ranges::any_of(ledger->backends, was_refilled);
  if (result.is(Code::kInternal) ||
      !(needs_unseen || lost_a_chunk || scene_.excuses_change(actor, began, is_deletion))) {
    scene_.note("changing " + key + ": " + result.error().message);
  }
  co_return false;
}

Task<bool> Clients::keep_writing() {
  for (int count = 0; count < kWritesEachRound || scene_.slipping; ++count) {
    co_await world_.sleep(scene_.up_to(count < kWritesEachRound ? 1s : 15s));
    const Actor actor = co_await any_frontend();
    const std::string key = key_numbered(world_.below(kStormKeys));
    co_await write_once(actor, key, world_.below(10));
  }
  --scene_.writers_left;
  co_return true;
}

Task<bool> Clients::keep_reading() {
  while (scene_.writers_left > 0) {
    const Actor actor = co_await any_frontend();
    const std::string key = key_numbered(world_.below(kStormKeys));
    catalog::Object seen;
    const RangeChooser choose = [&seen, lot = world_.random()](const catalog::Object& object) {
      seen = object;
      if (object.size == 0 || lot % 2 == 0) return ByteRange{0, object.size};
      const std::uint64_t offset = (lot >> 8) % object.size;
      return ByteRange{offset, 1 + (lot >> 32) % (object.size - offset)};
    };
    // A catalog that was recovered without some backends may lack what only they have.
    const Roster& roster = actor->cluster().roster;
    const bool unseen = roster.ledger()->any_unseen() || roster.own_ledger()->any_unseen();
    const bool stale = unseen || scene_.catalogs[actor.catalog].stale_keys.contains(key);
    const Model::Moment moment = stale ? 0 : scene_.model.now();
    const Instant began = world_.now();
    const Result<Got> got = co_await get(*actor.process, key, choose, random_pause());
    if (got || got.is(Code::kNoSuchKey) || !(unseen || scene_.excuses_read(actor, began, seen))) {
      scene_.note(scene_.model.judge(key, moment, got));
      ++scene_.counts["reads judged"];
    }
    co_await world_.sleep(scene_.up_to(2s));
  }
  co_return true;
}

}  // namespace farcache::store::sim
