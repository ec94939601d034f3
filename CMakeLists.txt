cmake_minimum_required(VERSION 3.18)
project(flcva LANGUAGES CXX)

option(FLCVA_SANITIZE "Build with AddressSanitizer and UndefinedBehaviorSanitizer" OFF)

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_FLAGS_RELEASE "-O2")
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)

# Fused multiply-adds round differently, and results must not depend on the instruction set.
add_compile_options(-Wall -Wextra -ffp-contract=off)
include_directories(csrc)
if(FLCVA_SANITIZE)
  add_compile_options(-O1 -g -fsanitize=address,undefined -fno-sanitize-recover=all)
  add_compile_definitions(_GLIBCXX_ASSERTIONS)
  add_link_options(-fsanitize=address,undefined)
endif()

file(GLOB sources CONFIGURE_DEPENDS csrc/*/*.cpp)
add_library(_flcva MODULE ${sources})
set_target_properties(_flcva PROPERTIES PREFIX "" SUFFIX ".so")
target_link_libraries(_flcva PRIVATE ${CMAKE_DL_LIBS})

install(TARGETS _flcva LIBRARY DESTINATION flcva_torch)
