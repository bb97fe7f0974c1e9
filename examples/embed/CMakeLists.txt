# Builds the two examples against an installed libphc. Name its prefix in CMAKE_PREFIX_PATH.
cmake_minimum_required(VERSION 3.16)
project(draw C CXX)

find_package(phc 1.0 REQUIRED)

add_executable(draw draw.c)
target_link_libraries(draw PRIVATE phc::phc)

add_executable(draw_static draw.cc)
target_link_libraries(draw_static PRIVATE phc::static)
