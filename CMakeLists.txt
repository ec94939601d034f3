cmake_minimum_required(VERSION 3.18)
project(flcva LANGUAGES CXX)
include(CheckCXXSourceCompiles)

option(FLCVA_SANITIZE "Build with AddressSanitizer and UndefinedBehaviorSanitizer" OFF)

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
if(CMAKE_OSX_DEPLOYMENT_TARGET AND CMAKE_OSX_DEPLOYMENT_TARGET VERSION_LESS 11)
  set(CMAKE_OSX_DEPLOYMENT_TARGET 11.0)  # torch's own minimum. Some Pythons ask for far less.
endif()

check_cxx_source_compiles("
  #include <algorithm>
  #include <bit>
  typedef int Lanes __attribute__((vector_size(16)));
  int main() {
    Lanes a{}, b{};
    return std::ranges::max((a > b ? a : b)[0], std::bit_cast<int>(0.0f));
  }" FLCVA_COMPILER_SUITS)
if(NOT FLCVA_COMPILER_SUITS)
  unset(FLCVA_COMPILER_SUITS CACHE)
  message(FATAL_ERROR
    "flcva_torch needs C++20 with GCC's vector extensions, which ${CMAKE_CXX_COMPILER} lacks. "
    "Set CXX to GCC 11, Clang 16 or a later one. On Windows, Microsoft's cl cannot build it: add "
    "\"C++ Clang tools for Windows\" in the Visual Studio Installer, and run\n"
    "  pip install . --config-settings=cmake.args=-TClangCL\n")
endif()

if(MSVC)  # This is clang-cl, which takes GCC's options behind a prefix.
  set(gnu /clang:)
  add_compile_definitions(_CRT_SECURE_NO_WARNINGS)
  # Or a mutex crashes where the msvcp140.dll that torch has loaded is older than version 14.40.
  add_compile_definitions(_DISABLE_CONSTEXPR_MUTEX_CONSTRUCTOR)
else()
  set(CMAKE_CXX_FLAGS_RELEASE "-O2 -ftree-vectorize")
  add_compile_options(-Wall -Wextra)
endif()
# Fused multiply-adds round differently, and results must not depend on the instruction set.
add_compile_options(${gnu}-ffp-contract=off)
include_directories(csrc)
if(MINGW)
  add_link_options(-static)  # Python does not look for MinGW's own libraries on the PATH.
endif()
if(FLCVA_SANITIZE)
  add_compile_options(-O1 -g1 -fsanitize=address,undefined -fno-sanitize-recover=all)
  add_compile_definitions(_GLIBCXX_ASSERTIONS)
  add_link_options(-fsanitize=address,undefined)
endif()

# The vector kernels are compiled once for each instruction set, and chosen at run time.
add_library(kernels STATIC csrc/simd/dispatch.cpp)
function(add_kernels isa lanes source)
  add_library(kernels_${isa} OBJECT csrc/simd/${source})
  target_compile_definitions(kernels_${isa} PRIVATE FLCVA_ISA=${isa} FLCVA_LANES=${lanes})
  target_compile_options(kernels_${isa} PRIVATE ${gnu}-O3 ${ARGN})
  target_link_libraries(kernels PRIVATE kernels_${isa})
endfunction()
add_kernels(scalar 1 kernels.cpp)
add_kernels(baseline 4 kernels.cpp)

# What counts is the compiler's target, not the machine that runs it.
set(avx2 -mavx2)
set(avx512 -mavx512f -mavx512dq)
if(APPLE AND CMAKE_CXX_COMPILER_ID MATCHES Clang)
  # One command may compile for both x86 and ARM, so each option names its architecture.
  set(FLCVA_TARGETS_X86 ON)
  foreach(options avx2 avx512)
    list(TRANSFORM ${options} PREPEND "SHELL:-Xarch_x86_64 ")
    list(APPEND ${options} -Wno-unused-command-line-argument)
  endforeach()
else()
  check_cxx_source_compiles("int main() { return __x86_64__; }" FLCVA_TARGETS_X86)
endif()
if(FLCVA_TARGETS_X86)
  if(MINGW AND CMAKE_CXX_COMPILER_ID STREQUAL GNU)
    # On Windows, GCC spills wide vectors to a stack that it has not aligned for them.
    set(unaligned -Wa,-muse-unaligned-vector-move)
  endif()
  add_kernels(avx2 8 x86_kernels.cpp ${avx2} ${unaligned})
  add_kernels(avx512 16 x86_kernels.cpp ${avx512} ${unaligned})
endif()

file(GLOB_RECURSE sources CONFIGURE_DEPENDS csrc/*.cpp)
list(FILTER sources EXCLUDE REGEX "csrc/simd/(dispatch|kernels|x86_kernels)\\.cpp$")
add_library(_flcva MODULE ${sources})
set_target_properties(_flcva PROPERTIES PREFIX "")  # _flcva.dll on Windows, and else _flcva.so.
find_package(Threads REQUIRED)
target_link_libraries(_flcva PRIVATE kernels Threads::Threads ${CMAKE_DL_LIBS})

add_executable(test_kernels EXCLUDE_FROM_ALL tests/simd/test_kernels.cpp)
target_link_libraries(test_kernels PRIVATE kernels)

if(SKBUILD_STATE STREQUAL editable)
  file(WRITE "${PROJECT_BINARY_DIR}/flcva_torch.pth" "${PROJECT_SOURCE_DIR}\n")
  install(FILES "${PROJECT_BINARY_DIR}/flcva_torch.pth" DESTINATION .)
  install(TARGETS _flcva LIBRARY DESTINATION "${PROJECT_SOURCE_DIR}/flcva_torch")
else()
  install(TARGETS _flcva LIBRARY DESTINATION flcva_torch)
endif()
