farcache_library(http PUBLIC farcache_base PRIVATE OpenSSL::SSL)
