#include <deque>
#include <map>

#include <fmt/core.h>
#include <xxhash.h>

#include "base/text.h"
#include "base/units.h"
#include "cache/memcached_server.h"
#include "cache/remote.h"

namespace farcache::cache {
namespace {

// Memcached's default limit is 1 MiB for an item with its key, so a value is stored in pieces.
constexpr std::size_t kPieceBytes = 512 * kKiB;

// One item: a piece of a value, then a checksum of its bytes, its key and its place in the value.
class Piece {
 public:
  Piece(const std::string& key, std::size_t value_size, std::size_t offset)
      : name_(fmt::format("farcache:{}:{}:{}", key, value_size, offset / kPieceBytes)),
        seed_(XXH3_64bits(name_.data(), name_.size())),
        offset_(offset),
        size_(std::min(kPieceBytes, value_size - offset)) {
    std::ranges::replace(name_, ' ', '_');  // A space ends a key in the protocol.
  }

  [[nodiscard]] const std::string& name() const { return name_; }

  [[nodiscard]] std::string item_from(std::string_view value) const {
    const std::string_view bytes = value.substr(offset_, size_);
    return fmt::format("{}{}", bytes, checksum(bytes));
  }

  // False if the item is not this piece.
  bool unpack(std::string_view item, Buffer& value) const {
    const std::string_view bytes = item.substr(0, size_);
    if (bytes.size() != size_ || item.substr(size_) != checksum(bytes)) return false;
    std::ranges::copy(bytes, value.data() + offset_);
    return true;
  }

 private:
  [[nodiscard]] std::string checksum(std::string_view bytes) const {
    return fmt::format("{:016x}", XXH3_64bits_withSeed(bytes.data(), bytes.size(), seed_));
  }

  std::string name_;
  std::uint64_t seed_;
  std::size_t offset_;
  std::size_t size_;
};

std::vector<Piece> pieces_of(const std::string& key, std::size_t value_size) {
  std::vector<Piece> pieces;
  for (std::size_t offset = 0; offset == 0 || offset < value_size; offset += kPieceBytes) {
    pieces.emplace_back(key, value_size, offset);
  }
  return pieces;
}

struct Assembly {
  Buffer value;
  std::size_t missing_pieces = 0;
};

// The pieces that one get asks of one server.
class PieceQuery {
 public:
  void add(const Piece& piece, Assembly& assembly) {
    wanted_.emplace(piece.name(), std::pair(piece, &assembly));
  }

  void send(MemcachedServer& server) {
    lease_ = server.lease();
    if (!lease_) return;
    std::vector<const char*> names;
    std::vector<std::size_t> sizes;
    for (const auto& [name, wanted] : wanted_) {
      names.push_back(name.data());
      sizes.push_back(name.size());
    }
    status_ = memcached_mget(lease_->link.get(), names.data(), sizes.data(), names.size());
  }

  void receive(MemcachedServer& server) {
    if (!lease_) return;
    if (status_ == MEMCACHED_SUCCESS) status_ = fetch_all(lease_->link.get());
    server.give_back(std::move(*lease_), status_);
  }

 private:
  memcached_return_t fetch_all(memcached_st* link) {
    memcached_result_st storage;  // The last fetch would free one that the library had allocated.
    const std::unique_ptr<memcached_result_st, decltype(&memcached_result_free)> result(
        memcached_result_create(link, &storage), memcached_result_free);
    for (std::size_t left = wanted_.size() + 1; left > 0; --left) {
      memcached_return_t status = MEMCACHED_SUCCESS;
      if (memcached_fetch_result(link, result.get(), &status) == nullptr) {
        // After a time-out or a reset, a fetch may report the end of the results all the same.
        const memcached_return_t cause = memcached_last_error(link);
        return memcached_fatal(cause) ? cause : status;
      }
      take(result.get());
    }
    return MEMCACHED_PROTOCOL_ERROR;  // More items than were asked for.
  }

  void take(const memcached_result_st* result) {
    const std::string name(memcached_result_key_value(result), memcached_result_key_length(result));
    const std::string_view item(memcached_result_value(result), memcached_result_length(result));
    const auto [first, last] = wanted_.equal_range(name);
    for (auto wanted = first; wanted != last; ++wanted) {
      const auto& [piece, assembly] = wanted->second;
      if (piece.unpack(item, assembly->value)) --assembly->missing_pieces;
    }
    wanted_.erase(first, last);
  }

  std::multimap<std::string, std::pair<Piece, Assembly*>> wanted_;
  std::optional<MemcachedServer::Lease> lease_;
  memcached_return_t status_ = MEMCACHED_SUCCESS;
};

class Memcached final : public RemoteCache {
 public:
  explicit Memcached(const std::vector<Address>& addresses) {
    for (const Address& address : addresses) servers_.emplace_back(address);
  }

  std::vector<std::optional<Bytes>> get(const std::vector<std::string>& keys,
                                        std::size_t value_size) override {
    std::vector<Assembly> assemblies(keys.size());
    std::map<MemcachedServer*, PieceQuery> queries;
    for (std::size_t i = 0; i < keys.size(); ++i) {
      const std::vector<Piece> pieces = pieces_of(keys[i], value_size);
      assemblies[i] = {Buffer(value_size), pieces.size()};
      PieceQuery& query = queries[&server_of(keys[i])];
      for (const Piece& piece : pieces) query.add(piece, assemblies[i]);
    }
    for (auto& [server, query] : queries) query.send(*server);
    for (auto& [server, query] : queries) query.receive(*server);

    std::vector<std::optional<Bytes>> values(keys.size());
    for (std::size_t i = 0; i < keys.size(); ++i) {
      if (assemblies[i].missing_pieces == 0) values[i] = std::move(assemblies[i].value).freeze();
    }
    return values;
  }

  void put(const std::string& key, const Bytes& value) override {
    for_each_piece(key, value.size(), [&value](memcached_st* link, const Piece& piece) {
      const std::string item = piece.item_from(value.view());
      return memcached_set(link, piece.name().data(), piece.name().size(), item.data(), item.size(),
                           0, 0);
    });
  }

  void erase(const std::string& key, std::size_t value_size) override {
    for_each_piece(key, value_size, [](memcached_st* link, const Piece& piece) {
      return memcached_delete(link, piece.name().data(), piece.name().size(), 0);
    });
  }

 private:
  // Rendezvous hashing: adding or removing a server moves only that server's share of the keys.
  MemcachedServer& server_of(const std::string& key) {
    const std::uint64_t seed = XXH3_64bits(key.data(), key.size());
    return *std::ranges::max_element(servers_, {}, [seed](const MemcachedServer& server) {
      const std::string name = server.address().text();
      return XXH3_64bits_withSeed(name.data(), name.size(), seed);
    });
  }

  template <typename Command>
  void for_each_piece(const std::string& key, std::size_t value_size, const Command& command) {
    MemcachedServer& server = server_of(key);
    std::optional<MemcachedServer::Lease> lease = server.lease();
    if (!lease) return;
    memcached_return_t status = MEMCACHED_SUCCESS;
    for (const Piece& piece : pieces_of(key, value_size)) {
      if (!memcached_fatal(status)) status = command(lease->link.get(), piece);
    }
    server.give_back(std::move(*lease), status);
  }

  std::deque<MemcachedServer> servers_;
};

}  // namespace

Result<std::unique_ptr<RemoteCache>> open_memcached(const std::vector<std::string>& servers) {
  if (servers.empty()) return fail(Code::kInvalid, "no Memcached server is named");
  std::vector<Address> addresses;
  for (const std::string& server : servers) {
    FC_ASSIGN(Address address, parse_address(server));
    if (address.port == 0) return fail(Code::kInvalid, quote(server) + " has no port");
    addresses.push_back(std::move(address));
  }
  return std::make_unique<Memcached>(addresses);
}

}  // namespace farcache::cache
