cmake_minimum_required(VERSION 3.18...3.30)
project(polyar LANGUAGES CXX)

option(POLYAR_WERROR "Treat warnings in the kernel as errors" OFF)
set(POLYAR_SANITIZE "" CACHE STRING "The sanitizers to build with, as for -fsanitize")

if(NOT CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang")
  message(FATAL_ERROR "The kernel's directed rounding needs GCC or Clang.")
endif()

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind CONFIG REQUIRED)

nanobind_add_module(_native NOMINSIZE NB_SUPPRESS_WARNINGS polyar/kernel/bindings/module.cpp)
target_include_directories(_native PRIVATE polyar/kernel)
target_compile_features(_native PRIVATE cxx_std_17)
# Soundness: the compiler must respect the rounding mode and keep each operation as written.
target_compile_options(_native PRIVATE -frounding-math -ffp-contract=off -fno-fast-math -fno-math-errno -Wall -Wextra)
if(POLYAR_WERROR)
  target_compile_options(_native PRIVATE -Werror)
endif()
if(POLYAR_SANITIZE)
  target_compile_definitions(_native PRIVATE _GLIBCXX_ASSERTIONS)
  target_compile_options(_native PRIVATE -fsanitize=${POLYAR_SANITIZE} -fno-sanitize-recover=all -O1 -g)
  target_link_options(_native PRIVATE -fsanitize=${POLYAR_SANITIZE})
endif()

install(TARGETS _native LIBRARY DESTINATION polyar/kernel)
