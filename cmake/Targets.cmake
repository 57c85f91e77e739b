# farcache_library(NAME [PUBLIC libs...] [PRIVATE libs...]): every .cpp below this folder.
function(farcache_library name)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
  add_library(farcache_${name} STATIC ${sources})
  target_include_directories(farcache_${name} PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/src>)
  target_link_libraries(farcache_${name} ${ARGN})
endfunction()

# farcache_embed(TARGET SYMBOL FILE): defines `std::string_view farcache::embedded::SYMBOL()`,
# which returns the file's bytes.
function(farcache_embed target symbol file)
  cmake_path(ABSOLUTE_PATH file)
  set(source ${CMAKE_CURRENT_BINARY_DIR}/embedded_${symbol}.cpp)
  # The hash in the source makes ccache notice a change to the embedded file.
  file(SHA256 ${file} hash)
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${file})
  configure_file(${PROJECT_SOURCE_DIR}/cmake/embedded.cpp.in ${source} @ONLY)
  target_sources(${target} PRIVATE ${source})
endfunction()
