# Compiles every kernels/kernels.cpp for each instruction set. The choice is made at run time.
function(tailshift_add_kernels name)
  add_library(kernels_${name} OBJECT ${kernel_sources})
  target_include_directories(kernels_${name} PRIVATE cpp/include cpp/src)
  target_compile_definitions(kernels_${name} PRIVATE
    TAILSHIFT_TARGET=${name} TAILSHIFT_NAME="${name}" TAILSHIFT_TABLE=${name}_kernels)
  target_compile_options(kernels_${name} PRIVATE ${ARGN})
  target_sources(tailshift_core PRIVATE $<TARGET_OBJECTS:kernels_${name}>)
endfunction()

tailshift_add_kernels(plain -DTAILSHIFT_PLAIN)
if(NOT MSVC)
  tailshift_add_kernels(baseline)
  target_compile_definitions(tailshift_core PRIVATE TAILSHIFT_HAS_VECTORS)

  include(CheckCXXSymbolExists)
  check_cxx_symbol_exists(__x86_64__ "" TAILSHIFT_TARGETS_X86)
  if(TAILSHIFT_TARGETS_X86)
    tailshift_add_kernels(avx2 -mavx2 -mfma)
    tailshift_add_kernels(avx512 -mavx512f -mavx512dq -mavx512bw -mavx512vl -mfma)
    target_compile_definitions(tailshift_core PRIVATE TAILSHIFT_HAS_AVX)
    # clang-tidy reads a source once per entry. The two that remain cover nearly all of it.
    set_target_properties(kernels_baseline kernels_avx2 PROPERTIES EXPORT_COMPILE_COMMANDS OFF)
  endif()
endif()
