farcache_library(api
  PUBLIC farcache_http farcache_sigv4 farcache_store
  PRIVATE absl::time OpenSSL::Crypto PkgConfig::isal pugixml::pugixml)
