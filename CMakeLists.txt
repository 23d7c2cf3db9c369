cmake_minimum_required(VERSION 3.20...4.0)
file(STRINGS pyproject.toml version_line REGEX "^version = ")
string(REGEX MATCH "[0-9]+\\.[0-9]+\\.[0-9]+" version "${version_line}")
project(equivalens VERSION ${version} LANGUAGES CXX)

option(EQUIVALENS_EXAMPLE "Build the C++ example" OFF)
option(EQUIVALENS_WERROR "Treat warnings as errors" OFF)
set(EQUIVALENS_SANITIZE "" CACHE STRING "Sanitizers to build with, such as address,undefined")

if(NOT CMAKE_BUILD_TYPE AND CMAKE_SOURCE_DIR STREQUAL PROJECT_SOURCE_DIR)
  set(CMAKE_BUILD_TYPE Release)
endif()
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)

# The suffixes find Eigen and xsimd inside their PyPI packages, as well as on the system.
find_package(Eigen3 3.4 CONFIG REQUIRED PATH_SUFFIXES cmeel.prefix/share/eigen3/cmake)
find_path(XSIMD_INCLUDE_DIR xsimd/xsimd.hpp PATH_SUFFIXES pythran NO_CACHE REQUIRED)
find_package(Threads REQUIRED)

include(CheckCXXCompilerFlag)
function(equivalens_options_if_known target)
  foreach(flag IN LISTS ARGN)
    string(MAKE_C_IDENTIFIER "EQUIVALENS_HAS${flag}" is_known)
    check_cxx_compiler_flag(${flag} ${is_known})
    if(${is_known})
      target_compile_options(${target} PRIVATE ${flag})
    endif()
  endforeach()
endfunction()

# Products and sums are fused only where the code says so, and so alike in every build.
if(MSVC)
  set(common_flags /W3 /wd4244 /wd4267 /utf-8 /bigobj /permissive- /fp:precise
                   $<$<BOOL:${EQUIVALENS_WERROR}>:/WX>)
  set(avx2_flags /arch:AVX2)
  set(avx512_flags /arch:AVX512)
else()
  set(common_flags -Wall -Wextra -Wno-psabi -ffp-contract=off -fno-math-errno
                   $<$<BOOL:${EQUIVALENS_WERROR}>:-Werror>)
  set(avx2_flags -mavx2 -mfma)
  set(avx512_flags ${avx2_flags} -mavx512f -mavx512cd -mavx512dq)
endif()
if(MINGW AND CMAKE_CXX_COMPILER_ID STREQUAL GNU)
  message(FATAL_ERROR "MinGW's GCC misaligns AVX values (GCC bug 54412). Use clang or MSVC.")
endif()

function(equivalens_settings target)
  target_compile_features(${target} PUBLIC cxx_std_20)
  target_include_directories(${target} PRIVATE cpp/src
                             PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/cpp/include>)
  target_include_directories(${target} SYSTEM PRIVATE ${XSIMD_INCLUDE_DIR})
  target_link_libraries(${target} PUBLIC Eigen3::Eigen Threads::Threads)
  target_compile_options(${target} PRIVATE ${common_flags})
  target_compile_definitions(${target} PRIVATE $<$<PLATFORM_ID:Windows>:_CRT_SECURE_NO_WARNINGS>)
  if(EQUIVALENS_SANITIZE)
    target_compile_options(${target} PRIVATE -fsanitize=${EQUIVALENS_SANITIZE}
                           -fno-sanitize-recover=all -O1 -g1 -UNDEBUG -D_GLIBCXX_ASSERTIONS)
    target_link_options(${target} PUBLIC -fsanitize=${EQUIVALENS_SANITIZE})
  endif()
endfunction()

file(GLOB_RECURSE core_sources CONFIGURE_DEPENDS cpp/src/*.cpp)
list(FILTER core_sources EXCLUDE REGEX "/cpp/src/simd/[^/]*$")
add_library(equivalens_core STATIC ${core_sources} cpp/src/simd/dispatch.cpp)
add_library(equivalens::core ALIAS equivalens_core)
equivalens_settings(equivalens_core)
# Files that are compiled together share Eigen's templates, which take most of the time.
set_target_properties(equivalens_core PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
foreach(source IN LISTS core_sources)
  file(RELATIVE_PATH path ${PROJECT_SOURCE_DIR}/cpp/src ${source})
  string(REGEX MATCH "^[a-z]+" folder ${path})
  set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${folder})
endforeach()

# One copy of the vector code for each instruction set. xsimd is renamed in each, or the linker
# would keep one copy of its inline functions, perhaps the one for AVX-512.
function(equivalens_kernels name)
  add_library(equivalens_${name} OBJECT cpp/src/simd/table.cpp)
  equivalens_settings(equivalens_${name})
  target_compile_definitions(equivalens_${name} PRIVATE EQUIVALENS_TARGET=${name}
                             xsimd=xsimd_${name})
  target_compile_options(equivalens_${name} PRIVATE ${ARGN})
  # Otherwise GCC clears a few vectors with a string instruction, which is slow to start.
  equivalens_options_if_known(equivalens_${name} -fno-tree-loop-distribute-patterns)
  if(EQUIVALENS_SANITIZE MATCHES address)
    # Marking the scope of each temporary vector would make the kernels over ten times slower.
    target_compile_options(equivalens_${name} PRIVATE -fno-sanitize-address-use-after-scope)
  endif()
  target_sources(equivalens_core PRIVATE $<TARGET_OBJECTS:equivalens_${name}>)
endfunction()

equivalens_kernels(baseline)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64" AND NOT CMAKE_OSX_ARCHITECTURES MATCHES "arm64")
  equivalens_kernels(avx2 ${avx2_flags})
  equivalens_kernels(avx512 ${avx512_flags})
  # Otherwise GCC copies structs of vectors in small pieces, and the next load waits for them.
  equivalens_options_if_known(equivalens_avx2 -mmove-max=256 -mstore-max=256)
  # GCC 12 takes the "undefined" vectors of its own AVX-512 header for faults (GCC bug 105593).
  target_compile_options(equivalens_avx512 PRIVATE
                         "$<$<CXX_COMPILER_ID:GNU>:-Wno-uninitialized;-Wno-maybe-uninitialized>")
  target_compile_definitions(equivalens_core PRIVATE EQUIVALENS_X86_64)
endif()

# The component "core". A wheel leaves it out.
include(CMakePackageConfigHelpers)
include(GNUInstallDirs)
set(of_core COMPONENT core)
if(SKBUILD OR NOT CMAKE_SOURCE_DIR STREQUAL PROJECT_SOURCE_DIR)
  list(APPEND of_core EXCLUDE_FROM_ALL)
endif()
set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/equivalens)
set_target_properties(equivalens_core PROPERTIES EXPORT_NAME core)
install(TARGETS equivalens_core EXPORT equivalens ARCHIVE ${of_core}
        INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(DIRECTORY cpp/include/equivalens TYPE INCLUDE ${of_core})
install(EXPORT equivalens NAMESPACE equivalens:: FILE equivalens-targets.cmake
        DESTINATION ${package_folder} ${of_core})
write_basic_package_version_file(equivalens-config-version.cmake COMPATIBILITY SameMinorVersion)
install(FILES cpp/equivalens-config.cmake ${PROJECT_BINARY_DIR}/equivalens-config-version.cmake
        DESTINATION ${package_folder} ${of_core})

if(SKBUILD)
  set(PYBIND11_FINDPYTHON ON)
  find_package(pybind11 3 CONFIG REQUIRED)
  file(GLOB binding_sources CONFIGURE_DEPENDS cpp/bindings/*.cpp)
  pybind11_add_module(_core MODULE NO_EXTRAS ${binding_sources})
  set_target_properties(_core PROPERTIES UNITY_BUILD ON)  # reads pybind11 and Eigen once
  equivalens_settings(_core)
  target_link_libraries(_core PRIVATE equivalens::core)
  target_compile_definitions(_core PRIVATE EQUIVALENS_VERSION="${PROJECT_VERSION}")
  install(TARGETS _core LIBRARY DESTINATION equivalens)
endif()

if(EQUIVALENS_EXAMPLE)
  add_executable(fit_and_simulate cpp/examples/fit_and_simulate.cpp)
  target_link_libraries(fit_and_simulate PRIVATE equivalens::core)
endif()
