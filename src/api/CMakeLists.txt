farcache_library(api
  PUBLIC farcache_http farcache_sigv4 farcache_store
  PRIVATE absl::time nlohmann_json::nlohmann_json OpenSSL::Crypto PkgConfig::isal pugixml::pugixml)
