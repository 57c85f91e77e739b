# Installed on its own, so it depends on no other folder.
farcache_library(policy PUBLIC Boost::headers)
# Lets the compiler vectorise the loops of reuse/hazard_network.cpp. Results do not change.
target_compile_options(farcache_policy PRIVATE -O3 -fno-math-errno -fno-trapping-math)
