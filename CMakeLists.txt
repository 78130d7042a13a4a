cmake_minimum_required(VERSION 3.18)

file(STRINGS pyproject.toml version_line REGEX "^version = ")
string(REGEX MATCH "[0-9]+\\.[0-9]+\\.[0-9]+" version "${version_line}")
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS pyproject.toml)
project(tailshift VERSION ${version} LANGUAGES CXX)

option(TAILSHIFT_PYTHON "Build the Python module" OFF)
option(TAILSHIFT_TESTS "Build the C++ tests (needs doctest)" OFF)
option(TAILSHIFT_PRECOMPILE "Precompile standard headers. Quicker, but hides a missing include" OFF)

if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release)
endif()
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
if(NOT MSVC)
  # A fused multiply-add rounds differently, so contraction would tie results to the processor.
  add_compile_options(-Wall -Wextra -ffp-contract=off -fno-math-errno)
endif()

find_package(Threads REQUIRED)
file(GLOB_RECURSE core_sources CONFIGURE_DEPENDS cpp/src/*.cpp)
file(GLOB kernel_sources cpp/src/kernels/kernels.cpp cpp/src/*/kernels/kernels.cpp)
list(FILTER core_sources EXCLUDE REGEX "/kernels/kernels.cpp$")
add_library(tailshift_core STATIC ${core_sources})
add_library(tailshift::core ALIAS tailshift_core)
target_compile_features(tailshift_core PUBLIC cxx_std_17)
target_include_directories(tailshift_core
  PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/cpp/include> PRIVATE cpp/src)
target_link_libraries(tailshift_core PUBLIC Threads::Threads)
if(TAILSHIFT_PRECOMPILE)
  set(standard_headers <algorithm> <array> <cmath> <functional> <memory> <numeric> <optional>
    <sstream> <stdexcept> <string> <variant> <vector>)
  target_precompile_headers(tailshift_core PRIVATE ${standard_headers})
endif()
include(cmake/kernels.cmake)
include(cmake/install.cmake)

if(TAILSHIFT_PYTHON)
  set(PYBIND11_FINDPYTHON ON)
  find_package(pybind11 CONFIG REQUIRED)
  file(GLOB binding_sources CONFIGURE_DEPENDS cpp/bindings/*.cpp)
  pybind11_add_module(_core NO_EXTRAS ${binding_sources})
  target_link_libraries(_core PRIVATE tailshift::core)
  target_include_directories(_core PRIVATE cpp/src)
  target_compile_definitions(_core PRIVATE TAILSHIFT_VERSION="${PROJECT_VERSION}")
  # One unit instantiates pybind11 once, which takes a third of the time.
  set_target_properties(_core PROPERTIES UNITY_BUILD ON)
  install(TARGETS _core DESTINATION tailshift COMPONENT python)

  # Never built: it gives clang-tidy and editors a compile command for each file.
  add_library(bindings_apart OBJECT EXCLUDE_FROM_ALL ${binding_sources})
  target_link_libraries(bindings_apart PRIVATE pybind11::module tailshift::core)
  target_include_directories(bindings_apart PRIVATE cpp/src)
  target_compile_definitions(bindings_apart PRIVATE $<TARGET_PROPERTY:_core,COMPILE_DEFINITIONS>)
endif()

if(TAILSHIFT_TESTS)
  enable_testing()
  add_subdirectory(cpp/tests)
endif()
