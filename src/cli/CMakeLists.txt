# An object library, because nothing refers to a command's file but its own registration.
file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
list(FILTER sources EXCLUDE REGEX "/main\\.cpp$")
add_library(farcache_cli OBJECT ${sources})
target_link_libraries(farcache_cli
  PUBLIC farcache_admin farcache_lab nlohmann_json::nlohmann_json PkgConfig::toml CLI11::CLI11)
set_source_files_properties(main.cpp reference/manual.cpp
  PROPERTIES COMPILE_DEFINITIONS FARCACHE_VERSION="${PROJECT_VERSION}")
farcache_embed(farcache_cli config_template config/template.toml)
farcache_embed(farcache_cli manual_template reference/manual.roff)

add_executable(farcache main.cpp)
target_link_libraries(farcache farcache_cli)
set_target_properties(farcache PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
