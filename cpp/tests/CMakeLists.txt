find_path(DOCTEST_INCLUDE_DIR doctest/doctest.h REQUIRED)
if(NOT MSVC)
  # The work is in the library. Optimizing doctest's macros costs more time than it saves.
  add_compile_options(-O0)
endif()

set(TAILSHIFT_TEST_FILES test_*.cpp CACHE STRING "Patterns of the test files to build")
file(GLOB test_sources CONFIGURE_DEPENDS ${TAILSHIFT_TEST_FILES})
add_executable(core_tests main.cpp ${test_sources})
target_include_directories(core_tests SYSTEM PRIVATE ${DOCTEST_INCLUDE_DIR})
target_include_directories(core_tests PRIVATE ../src)
target_link_libraries(core_tests PRIVATE tailshift::core)
if(TAILSHIFT_PRECOMPILE)
  target_precompile_headers(core_tests PRIVATE ${standard_headers} <doctest/doctest.h>)
  set_source_files_properties(main.cpp PROPERTIES SKIP_PRECOMPILE_HEADERS ON)
endif()

foreach(source ${test_sources})
  get_filename_component(name ${source} NAME_WE)
  add_test(NAME ${name} COMMAND core_tests --source-file=*${name}.cpp)
  set_tests_properties(${name} PROPERTIES FAIL_REGULAR_EXPRESSION "test cases: +0 ")
endforeach()

add_executable(fingerprint fingerprint.cpp)
target_link_libraries(fingerprint PRIVATE tailshift::core)

add_subdirectory(released)
