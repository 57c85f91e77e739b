farcache_library(backend PUBLIC farcache_base PRIVATE farcache_sigv4 CURL::libcurl pugixml::pugixml)
