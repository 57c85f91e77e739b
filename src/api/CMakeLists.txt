farcache_library(api
  PUBLIC farcache_sigv4 farcache_store
  PRIVATE OpenSSL::SSL PkgConfig::isal pugixml::pugixml)
