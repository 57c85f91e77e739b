farcache_library(coding PUBLIC farcache_base PRIVATE PkgConfig::isal PkgConfig::xxhash)
