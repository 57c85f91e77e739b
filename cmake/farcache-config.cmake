# Read by find_package(farcache). It defines farcache::policy.
include(CMakeFindDependencyMacro)
find_dependency(Boost 1.81)
include(${CMAKE_CURRENT_LIST_DIR}/farcache-targets.cmake)
