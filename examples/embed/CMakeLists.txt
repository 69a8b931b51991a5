cmake_minimum_required(VERSION 3.16)
project(stagewise_embed LANGUAGES CXX)

if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release)
endif()
option(EMBED_STATIC "Link the static library" OFF)

# Inside the archive this finds the package by itself. Elsewhere, set CMAKE_PREFIX_PATH.
find_package(stagewise 1 REQUIRED HINTS "${CMAKE_CURRENT_SOURCE_DIR}/../..")
find_package(Threads REQUIRED)

add_executable(closed_loop closed_loop.cpp)
target_compile_features(closed_loop PRIVATE cxx_std_17)
target_compile_options(closed_loop PRIVATE -Wall -Wextra)
target_link_libraries(closed_loop PRIVATE
  $<IF:$<BOOL:${EMBED_STATIC}>,stagewise::static,stagewise::stagewise> Threads::Threads)
# The shared library finds the shipped games by name. The static one cannot know where they are.
target_compile_definitions(closed_loop PRIVATE
  DRIVING="${stagewise_PLUGIN_DIR}/libdriving${CMAKE_SHARED_LIBRARY_SUFFIX}")

enable_testing()
# With no deadline to speak of, the outcome does not depend on how busy the machine is.
add_test(NAME closed_loop COMMAND closed_loop 2000 10000)
