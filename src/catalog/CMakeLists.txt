farcache_library(catalog
  PUBLIC farcache_base
  PRIVATE SQLite::SQLite3 PkgConfig::pq OpenSSL::Crypto)
