farcache_library(cache
  PUBLIC farcache_base farcache_policy absl::flat_hash_map
  PRIVATE PkgConfig::memcached PkgConfig::xxhash)
