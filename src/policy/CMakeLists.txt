# Installed on its own, so it depends on no other folder.
farcache_library(policy PUBLIC Boost::headers)
