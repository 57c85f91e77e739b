find_package(benchmark REQUIRED)

# micro/FOLDER_bench.cpp measures the source folder FOLDER.
foreach(folder IN LISTS FARCACHE_FOLDERS)
  file(GLOB sources CONFIGURE_DEPENDS micro/${folder}_bench.cpp)
  if(sources)
    add_executable(${folder}_bench ${sources})
    target_link_libraries(${folder}_bench farcache_${folder} benchmark::benchmark_main)
  endif()
endforeach()
