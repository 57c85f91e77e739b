farcache_library(base
  PUBLIC Boost::headers fmt::fmt Threads::Threads
  PRIVATE spdlog::spdlog nlohmann_json::nlohmann_json OpenSSL::Crypto)
