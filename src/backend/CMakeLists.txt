farcache_library(backend PUBLIC farcache_base)
