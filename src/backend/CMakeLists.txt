farcache_library(backend
  PUBLIC farcache_base
  PRIVATE farcache_sigv4 farcache_http CURL::libcurl pugixml::pugixml
          nlohmann_json::nlohmann_json absl::time)
