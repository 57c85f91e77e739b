#include "store/cluster/unlocking.h"

#include <fmt/format.h>

#include "base/log.h"
#include "store/cluster/ask_all.h"
#include "store/cluster/paper_reading.h"
#include "store/format/names.h"

namespace farcache::store {
namespace {

Error key_refused(const Cluster& cluster, const Encryption& encryption) {
  std::vector<std::string> names;
  names.reserve(encryption.keys.size());
  for (const auto& [fingerprint, wrapped] : encryption.keys) names.push_back(quote(fingerprint));
  const std::string wanted = fmt::format("{}", fmt::join(names, " or "));
  if (!cluster.keys.configured) {
    return {Code::kInvalid,
            "the store is encrypted, and the configuration has no encryption key; give key_file, "
            "key_env or key under [encryption], with the key whose fingerprint is " +
                wanted};
  }
  return {
      Code::kInvalid,
      fmt::format("the key under [encryption] is not this store's: its fingerprint is {}, and "
                  "the store opens with {}, as far as its catalog and the backends in sight know",
                  quote(cluster.keys.configured->fingerprint()), wanted)};
}

std::optional<RootKey> root_in(const Cluster& cluster, const Encryption& encryption) {
  if (!cluster.keys.configured) return std::nullopt;
  return unwrap_root(encryption, *cluster.keys.configured, cluster.deployment);
}

struct OwnerFile {
  [[nodiscard]] bool is_vouched_for_by(const RootKey& root) const {
    return ledger.encryption && decode_tagged_ledger(stored, root.key, root.first_mark);
  }

  std::string backend;
  std::string stored;
  Ledger ledger;
};

Result<OwnerFile> unchecked_owner_file(const RootKey* /*root*/, std::string_view stored) {
  FC_ASSIGN(Ledger ledger, decode_ledger(stored));
  return OwnerFile{{}, std::string(stored), std::move(ledger)};
}

Task<Result<OwnerFile>> read_owner_file(Cluster& cluster, Member& member) {
  Result<OwnerFile> file =
      co_await read_paper(cluster, member, owner_name(cluster.deployment), unchecked_owner_file);
  if (file) file->backend = member.info.name;
  co_return file;
}

// The newest first.
Task<std::vector<OwnerFile>> read_owner_files(Cluster& cluster) {
  const std::vector<Member*> all = cluster.fleet.all();
  const auto read = [&cluster](Member& member) { return read_owner_file(cluster, member); };
  const Answers<OwnerFile> answers = co_await ask_all<OwnerFile>(cluster, all, read);
  std::vector<OwnerFile> files;
  for (const auto& [id, file] : answers) {
    if (file) files.push_back(*file);
  }
  std::ranges::stable_sort(files, std::greater(),
                           [](const OwnerFile& file) { return file.ledger.recency(); });
  co_return files;
}

std::optional<FoundRoot> newest_vouched_for(const Cluster& cluster,
                                            std::span<const OwnerFile> files) {
  for (const OwnerFile& opened : files) {
    if (!opened.ledger.encryption) continue;
    const std::optional<RootKey> root = root_in(cluster, *opened.ledger.encryption);
    if (!root || !opened.is_vouched_for_by(*root)) continue;
    const auto is_vouched_for = [&](const OwnerFile& file) {
      return file.is_vouched_for_by(*root);
    };
    return FoundRoot{*root, std::ranges::find_if(files, is_vouched_for)->ledger};
  }
  return std::nullopt;
}

enum class Holdings { kNothing, kPlain, kEncrypted };

Task<Result<Holdings>> holdings_of(Cluster& cluster, Member& member) {
  const std::array prefixes{encrypted_records_prefix(cluster.deployment),
                            deployment_prefix(cluster.deployment)};
  for (const std::string& prefix : prefixes) {
    FC_CO_ASSIGN(const auto page, co_await member.backend.list(prefix, "", 1, backend::kUnproven));
    if (!page.empty())
      co_return &prefix == prefixes.data() ? Holdings::kEncrypted : Holdings::kPlain;
  }
  co_return Holdings::kNothing;
}

Error encrypted_after_all(std::string_view backend, std::span<const OwnerFile> files) {
  std::set<std::string> with_keys;
  for (const OwnerFile& file : files) {
    if (file.ledger.encryption) with_keys.insert(file.backend);
  }
  if (with_keys.empty()) {
    return {Code::kUnavailable,
            fmt::format("backend {} has encrypted records, but no backend that answers has an "
                        "owner file with their root key; bring the others back, or run this on a "
                        "backup of the catalog, which has that key too",
                        backend)};
  }
  return {Code::kConflict,
          fmt::format("the deployment has two histories, which cannot be merged: backends {} are "
                      "encrypted, and the others went on without a key. Recover each into a new "
                      "catalog, with --partial and the other's backends out of reach, and with "
                      "--drill the one that is only to be copied out",
                      fmt::join(with_keys, ", "))};
}

// Taking an encrypted store for plain would hide its records, and believe forged ones.
Task<Result<>> check_store_is_plain(Cluster& cluster, std::span<const OwnerFile> files) {
  const std::vector<Member*> all = cluster.fleet.all();
  const auto ask = [&cluster](Member& member) { return holdings_of(cluster, member); };
  const Answers<Holdings> answers = co_await ask_all<Holdings>(cluster, all, ask);
  std::vector<std::string> silent;
  for (const auto& [id, holdings] : answers) {
    if (!holdings || *holdings == Holdings::kNothing) {
      silent.push_back(cluster.fleet.name_of(id));
    } else if (*holdings == Holdings::kEncrypted) {
      co_return fail(encrypted_after_all(cluster.fleet.name_of(id), files));
    }
  }
  if (silent.empty() || !cluster.keys.configured) co_return ok();
  co_return fail(
      Code::kUnavailable,
      fmt::format("a key is configured, but no backend in sight shows that encryption began, and "
                  "{} are away or empty; bring them back. Only if the store was never "
                  "encrypted, run this without [encryption]",
                  fmt::join(silent, ", ")));
}

}  // namespace

Task<Result<std::optional<FoundRoot>>> find_root(Cluster& cluster) {
  const std::vector<OwnerFile> files = co_await read_owner_files(cluster);
  const std::optional<FoundRoot> found = newest_vouched_for(cluster, files);
  const auto has_keys = [](const OwnerFile& file) { return file.ledger.encryption.has_value(); };
  const auto claimed = std::ranges::find_if(files, has_keys);
  if (claimed != files.end()) {
    const Encryption& encryption = *(found ? found->ledger : claimed->ledger).encryption;
    // Its first mark may have reached only a backend that a recovery then went on without.
    const auto went_on_plain = std::ranges::count_if(files, [&](const OwnerFile& file) {
      return !has_keys(file) && file.ledger.mark.number >= encryption.first_mark;
    });
    if (2 * went_on_plain <= std::ssize(files)) {
      if (!found) co_return fail(key_refused(cluster, encryption));
      FC_CO_TRY(check_key_is_listed(cluster, encryption));
      co_return found;
    }
  }
  if (claimed != files.end() || files.size() < cluster.fleet.members().size() ||
      cluster.keys.configured)
    FC_CO_TRY(co_await check_store_is_plain(cluster, files));
  co_return std::nullopt;
}

Result<> check_key_is_listed(const Cluster& cluster, const Encryption& encryption) {
  return root_in(cluster, encryption) ? ok() : fail(key_refused(cluster, encryption));
}

Task<Result<>> adopt_root(Cluster& cluster, RootKey root) {
  const catalog::Concealment conceal = [key = root.subjects](const Id& plain) {
    return crypto::encipher(key, plain);
  };
  FC_CO_TRY(co_await cluster.ask(
      [&] { return cluster.catalog->cluster().conceal_subjects(conceal, root.plain_until); }));
  cluster.timeline.advance_to(from_unix_us(root.plain_until + 1));
  cluster.keys.hold(root);
  co_return ok();
}

Task<Result<>> unlock_by(Cluster& cluster, Encryption encryption) {
  const std::optional<RootKey> root = root_in(cluster, encryption);
  if (!root) co_return fail(key_refused(cluster, encryption));
  co_return co_await adopt_root(cluster, *root);
}

Task<Result<>> unlock(Cluster& cluster) {
  const auto own = cluster.roster.own_ledger();
  if (!own->encryption || cluster.keys.root() != nullptr) co_return ok();
  const Result<> unlocked = co_await unlock_by(cluster, *own->encryption);
  if (!unlocked.is(Code::kInvalid) || !cluster.keys.configured) co_return unlocked;
  // The catalog may be a backup from before the key was changed.
  const Result<std::optional<FoundRoot>> found = co_await find_root(cluster);
  if (!found || !*found || !own->is_overtaken_by((*found)->ledger) ||
      !(*found)->root.belongs_to(*own->encryption))
    co_return unlocked;
  co_return co_await adopt_root(cluster, (*found)->root);
}

Result<> check_unlocked(const Cluster& cluster, const Ledger& ledger) {
  const RootKey* root = cluster.keys.root();
  if (root == nullptr) {
    if (!ledger.encryption) return ok();
    FC_TRY(check_key_is_listed(cluster, *ledger.encryption));
    return fail(Code::kUnavailable, "the catalog is still being prepared for encryption");
  }
  if (ledger.encryption && root->belongs_to(*ledger.encryption)) return ok();
  return fail(Code::kConflict,
              "the catalog was replaced by one from before encryption began; stop all frontends "
              "and run `farcache recover`");
}

Task<Result<>> begin_encryption(Amendment& amendment) {
  Cluster& cluster = *amendment.cluster;
  FC_CO_ASSIGN(const bool used, co_await ever_used(cluster));
  FC_CO_ASSIGN(const catalog::Cluster::Time time,
               co_await cluster.ask([&] { return cluster.catalog->cluster().time(); }));
  const WallTime last_plain = std::max(cluster.timeline.now(), time.latest_stamp);
  Encryption& encryption = amendment.ledger.encryption.emplace();
  encryption.first_mark = amendment.ledger.mark.number + 1;
  encryption.plain_until = used ? to_unix_us(last_plain) : 0;
  encryption.plain_records = encryption.plain_files = used;
  encryption.keys_mark = encryption.first_mark;

  const std::string drawn =
      std::string(cluster.random_id().view()).append(cluster.random_id().view());
  const RootKey root(*crypto::Key::from_bytes(drawn), encryption);
  encryption.root_id = root.id;
  add_key(encryption, *cluster.keys.configured, root.key, cluster.deployment);
  FC_CO_TRY(co_await amendment.save());
  FC_CO_TRY(co_await adopt_root(cluster, root));
  log::info("encryption is on; keep a copy of the key, since nothing can be read without it",
            {{"fingerprint", cluster.keys.configured->fingerprint()}});
  co_return ok();
}

}  // namespace farcache::store
