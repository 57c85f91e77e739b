cmake_minimum_required(VERSION 3.25)
project(plan_example LANGUAGES CXX)

find_package(farcache REQUIRED)

add_executable(plan_example main.cpp)
target_compile_features(plan_example PRIVATE cxx_std_20)
target_link_libraries(plan_example PRIVATE farcache::policy)
