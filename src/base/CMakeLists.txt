farcache_library(base
  PUBLIC Boost::headers fmt::fmt Threads::Threads
  PRIVATE spdlog::spdlog nlohmann_json::nlohmann_json OpenSSL::Crypto)
farcache_embed(farcache_base chart_js ${FARCACHE_CHART_JS})
