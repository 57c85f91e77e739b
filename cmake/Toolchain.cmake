# Language level, warnings, sanitizers and the tools that shorten a build.
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_CXX_FLAGS_RELEASE "-O2 -DNDEBUG")
if(NOT CMAKE_BUILD_TYPE AND NOT FARCACHE_SANITIZE)
  set(CMAKE_BUILD_TYPE Release)
endif()

# Library headers cost several times more to compile than a source file's own code.
set(CMAKE_UNITY_BUILD ON CACHE BOOL "Compile each folder as a few large units")
set(CMAKE_UNITY_BUILD_BATCH_SIZE 16)

# Designated initialisers leave fields at their defaults on purpose.
add_compile_options(-Wall -Wextra -Wshadow -Wconversion -Wno-sign-conversion
  -Wno-missing-field-initializers -fstack-protector-strong)
if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
  # g++ 12 reports these falsely inside std::string, std::optional and Asio's coroutine frames.
  add_compile_options(-Wno-restrict -Wno-maybe-uninitialized -Wno-mismatched-new-delete)
  # It takes every source of a unity build for a header.
  add_compile_options(-Wno-subobject-linkage)
endif()
if(FARCACHE_WERROR)
  add_compile_options(-Werror)
endif()

if(FARCACHE_SANITIZE)
  add_compile_options(-O1 -g1 -fno-omit-frame-pointer -fsanitize=${FARCACHE_SANITIZE}
    -fno-sanitize-recover=all)
  # A frame that is reused would hide a use after its end.
  add_compile_definitions(BOOST_ASIO_DISABLE_AWAITABLE_FRAME_RECYCLING)
  # Asio's fences are beyond ThreadSanitizer, and its locks give the same order.
  add_compile_options($<$<CXX_COMPILER_ID:GNU>:-Wno-tsan>)
  add_link_options(-fsanitize=${FARCACHE_SANITIZE})
endif()

find_program(CCACHE ccache)
if(CCACHE)
  set(CMAKE_CXX_COMPILER_LAUNCHER env CCACHE_BASEDIR=${PROJECT_SOURCE_DIR} ${CCACHE})
endif()
find_program(MOLD mold)
if(MOLD)
  add_link_options(-fuse-ld=mold)
endif()
