farcache_library(api
  PUBLIC farcache_sigv4 farcache_store
  PRIVATE OpenSSL::SSL PkgConfig::isal pugixml::pugixml)
# g++ 12 reports this falsely where it inlines Asio's allocator into a large coroutine.
target_compile_options(farcache_api PRIVATE $<$<CXX_COMPILER_ID:GNU>:-Wno-mismatched-new-delete>)
