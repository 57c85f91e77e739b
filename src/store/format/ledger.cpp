#include "store/format/ledger.h"

#include <list>

#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include "base/split.h"
#include "coding/wire.h"

namespace farcache::store {
namespace {

using Json = nlohmann::json;

constexpr int kLedgerFormatVersion = 2;
constexpr std::size_t kLedgersRemembered = 4;
constexpr std::array<std::string_view, 4> kStageNames{"new", "unlabelled", "labelled", "retired"};

std::string owner_tag(const crypto::Key& root, std::string_view json) {
  return root.tag("owner file", json, crypto::Key::kSize);
}

std::string sealed(Json json, const crypto::Key* root = nullptr) {
  json["version"] = kLedgerFormatVersion;
  std::string line = json.dump(-1, ' ', false, Json::error_handler_t::replace);
  if (root != nullptr) line += '\t' + owner_tag(*root, line);
  return coding::sealed_line(line);
}

struct Line {
  std::string_view json;
  std::string_view tag;
};

Result<Line> checked_line(std::string_view stored) {
  std::string_view line = stored.substr(0, stored.find('\n'));
  if (stored != coding::sealed_line(line)) {
    return fail(Code::kCorrupt, "it fails its checksum");
  }
  const std::string_view json = take_until(line, '\t');
  return Line{json, line};
}

// Every number is whole, and converting one that is out of range would be undefined.
bool refuse_floats(int /*depth*/, Json::parse_event_t /*event*/, const Json& parsed) {
  if (parsed.is_number_float()) throw std::out_of_range("not a whole number");
  return true;
}

// `read` throws for a field that is missing or of the wrong type.
template <typename Value>
Result<Value> unsealed(std::string_view stored, Value (*read)(const Json&)) {
  FC_ASSIGN(const Line line, checked_line(stored));
  try {
    const Json json = Json::parse(line.json, refuse_floats);
    if (const int version = json.at("version"); version > kLedgerFormatVersion) {
      return fail(Code::kUnsupported,
                  fmt::format("format version {} is newer than this farcache reads ({})", version,
                              kLedgerFormatVersion));
    }
    return read(json);
  } catch (const std::exception&) {
    return fail(Code::kCorrupt, "it lacks a field, or has one of the wrong kind");
  }
}

Id id_from(const Json& json) { return Id::parse(json.get<std::string>()).value(); }

Json mark_json(const Mark& mark) { return {{"number", mark.number}, {"nonce", mark.nonce.hex()}}; }
Mark mark_from(const Json& json) { return {json.at("number"), id_from(json.at("nonce"))}; }

Json entry_json(const BackendEntry& entry) {
  return {{"stage", kStageNames.at(static_cast<std::size_t>(entry.stage))},
          {"zone", entry.zone},
          {"instance", entry.instance.hex()},
          {"mark", entry.mark},
          {"unanswered", entry.unanswered},
          {"draining", entry.draining},
          {"unseen", entry.unseen},
          {"refilling", entry.refilling}};
}

BackendEntry entry_from(const Json& json) {
  const auto* stage = std::ranges::find(kStageNames, json.at("stage").get<std::string>());
  if (stage == kStageNames.end()) throw std::out_of_range("stage");
  return {.stage = static_cast<BackendEntry::Stage>(stage - kStageNames.begin()),
          .zone = json.at("zone"),
          .instance = id_from(json.at("instance")),
          .mark = json.at("mark"),
          .unanswered = json.at("unanswered"),
          .draining = json.at("draining"),
          .unseen = json.at("unseen"),
          .refilling = json.value("refilling", false)};
}

Label label_from(const Json& json) {
  return {id_from(json.at("deployment")), json.at("backend"), id_from(json.at("instance"))};
}

Ledger ledger_from(const Json& json) {
  Ledger ledger{.revision = json.at("revision"),
                .mark = mark_from(json.at("mark")),
                .announced = mark_from(json.at("announced")),
                .time = from_unix_us(json.at("time")),
                .wall = from_unix_us(json.at("wall")),
                .place = id_from(json.at("place")),
                .sessions = json.at("sessions"),
                .records_span_zones = json.at("records_span_zones"),
                .sweeps = json.at("sweeps"),
                .swept_until = from_unix_us(json.value("swept_until", std::int64_t{0})),
                .recovered = from_unix_us(json.value("recovered", std::int64_t{0})),
                .merged = from_unix_us(json.value("merged", std::int64_t{0})),
                .watched = Duration(json.value("watched", std::int64_t{0})),
                .held_chunks = json.at("held_chunks"),
                .keeps_unknown_chunks = json.at("keeps_unknown_chunks"),
                .doubt = json.at("doubt"),
                .behind = json.at("behind"),
                .partial = json.at("partial"),
                .drill = json.at("drill"),
                .claimed = json.at("claimed")};
  if (const auto found = json.find("encryption"); found != json.end()) {
    ledger.encryption = {found->at("keys"),        found->at("first_mark"),
                         found->at("plain_until"), found->at("plain_records"),
                         found->at("plain_files"), found->at("keys_mark"),
                         found->at("root_id"),     found->at("removed")};
  }
  for (const Json& leap : json.value("leaps", Json::array()))
    ledger.leaps.emplace(from_unix_us(leap.at(0)), leap.at(1).get<std::int64_t>());
  if (!json.at("least_parity").is_null()) ledger.least_parity = json.at("least_parity");
  for (const auto& [name, entry] : json.at("backends").get_ref<const Json::object_t&>()) {
    ledger.backends.emplace(name, entry_from(entry));
  }
  return ledger;
}

}  // namespace

void BackendEntry::note_unanswered(std::uint64_t sent) {
  if (std::ranges::count(unanswered, sent) < 2) unanswered.push_back(sent);
  if (unanswered.size() > kMostUnanswered) unanswered.erase(unanswered.begin());
}

bool Ledger::any_unseen() const {
  return std::ranges::any_of(backends, [](const auto& named) { return named.second.unseen; });
}

void Ledger::note_leap(WallTime to, Duration length) {
  constexpr std::size_t kMostLeaps = 16;
  if (length <= Duration::zero()) return;
  leaps[to] += length;
  if (leaps.size() <= kMostLeaps) return;
  // Counted as later than it was, it only makes more things seem younger.
  std::next(leaps.begin())->second += leaps.begin()->second;
  leaps.erase(leaps.begin());
}

Duration Ledger::leaps_since(WallTime start) const {
  Duration total{};
  for (const auto& [to, length] : leaps) total += to > start ? length : Duration::zero();
  return total;
}

std::string encode_label(const Label& label) {
  return sealed({{"deployment", label.deployment.hex()},
                 {"backend", label.backend},
                 {"instance", label.instance.hex()}});
}

std::string encode_ledger(const Ledger& ledger, const crypto::Key* root) {
  Json json{{"revision", ledger.revision},
            {"mark", mark_json(ledger.mark)},
            {"announced", mark_json(ledger.announced)},
            {"time", to_unix_us(ledger.time)},
            {"wall", to_unix_us(ledger.wall)},
            {"place", ledger.place.hex()},
            {"sessions", ledger.sessions},
            {"backends", Json::object()},
            {"least_parity", ledger.least_parity ? Json(*ledger.least_parity) : Json()},
            {"records_span_zones", ledger.records_span_zones},
            {"sweeps", ledger.sweeps},
            {"swept_until", to_unix_us(ledger.swept_until)},
            {"recovered", to_unix_us(ledger.recovered)},
            {"merged", to_unix_us(ledger.merged)},
            {"leaps", Json::array()},
            {"watched", ledger.watched.count()},
            {"held_chunks", ledger.held_chunks},
            {"keeps_unknown_chunks", ledger.keeps_unknown_chunks},
            {"doubt", ledger.doubt},
            {"behind", ledger.behind},
            {"partial", ledger.partial},
            {"drill", ledger.drill},
            {"claimed", ledger.claimed}};
  for (const auto& [name, entry] : ledger.backends) json["backends"][name] = entry_json(entry);
  for (const auto& [to, length] : ledger.leaps)
    json["leaps"].push_back({to_unix_us(to), length.count()});
  if (!ledger.encryption) return sealed(std::move(json));
  json["encryption"] = {{"keys", ledger.encryption->keys},
                        {"first_mark", ledger.encryption->first_mark},
                        {"plain_until", ledger.encryption->plain_until},
                        {"plain_records", ledger.encryption->plain_records},
                        {"plain_files", ledger.encryption->plain_files},
                        {"keys_mark", ledger.encryption->keys_mark},
                        {"root_id", ledger.encryption->root_id},
                        {"removed", ledger.encryption->removed}};
  return sealed(std::move(json), root);
}

Result<Label> decode_label(std::string_view stored) { return unsealed(stored, label_from); }

// The catalog's ledger is read at each heartbeat and an owner file from each backend, and both are
// mostly what they were.
Result<Ledger> decode_ledger(std::string_view stored) {
  using Decoded = std::pair<std::string, Ledger>;
  thread_local std::list<Decoded> recent;
  if (const auto same = std::ranges::find(recent, stored, &Decoded::first); same != recent.end()) {
    recent.splice(recent.begin(), recent, same);
    return same->second;
  }
  FC_ASSIGN(Ledger ledger, unsealed(stored, ledger_from));
  recent.emplace_front(stored, ledger);
  if (recent.size() > kLedgersRemembered) recent.pop_back();
  return ledger;
}

Result<Ledger> decode_tagged_ledger(std::string_view stored, const crypto::Key& root,
                                    std::uint64_t first_mark) {
  FC_ASSIGN(const Line line, checked_line(stored));
  Result<Ledger> ledger = decode_ledger(stored);
  const bool is_older = ledger && !ledger->encryption && ledger->mark.number < first_mark;
  if (is_older || crypto::tags_match(line.tag, owner_tag(root, line.json))) return ledger;
  return fail(Code::kNotFound, "it was not written with this store's key");
}

}  // namespace farcache::store
