cmake_minimum_required(VERSION 3.18)
project(quantiles LANGUAGES CXX)

find_package(tailshift 0.1 CONFIG REQUIRED)
add_executable(quantiles quantiles.cpp)
target_link_libraries(quantiles PRIVATE tailshift::core)
