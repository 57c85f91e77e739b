farcache_library(api
  PUBLIC farcache_sigv4 $<TARGET_NAME_IF_EXISTS:farcache_store>
  PRIVATE OpenSSL::SSL PkgConfig::isal pugixml::pugixml)
