farcache_library(sigv4 PUBLIC farcache_base OpenSSL::Crypto)
