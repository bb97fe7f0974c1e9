# libphc alone, shared and static, with no Python:
#
#   cmake -S csrc -B build/c && cmake --build build/c && cmake --install build/c --prefix PREFIX
#
# Afterwards use `pkg-config phc`, or find_package(phc) and the target phc::phc or phc::static.
cmake_minimum_required(VERSION 3.16)

file(READ include/phc.h header)
foreach(part MAJOR MINOR PATCH)
  string(REGEX MATCH "#define PHC_VERSION_${part} ([0-9]+)" unused "${header}")
  list(APPEND version ${CMAKE_MATCH_1})
endforeach()
list(JOIN version "." version)
project(phc VERSION ${version} DESCRIPTION "Exact variates of phase-type distributions" LANGUAGES C)

include(CMakePackageConfigHelpers)
include(GNUInstallDirs)

if(NOT CMAKE_BUILD_TYPE AND CMAKE_SOURCE_DIR STREQUAL PROJECT_SOURCE_DIR)
  set(CMAKE_BUILD_TYPE Release)
endif()

# libphc is every folder that holds no file NOT_IN_LIBPHC. setup.py follows the same rule.
file(GLOB candidates CONFIGURE_DEPENDS */*.c)
foreach(source ${candidates})
  get_filename_component(folder ${source} DIRECTORY)
  if(NOT EXISTS ${folder}/NOT_IN_LIBPHC)
    list(APPEND sources ${source})
  endif()
endforeach()

function(phc_objects target)
  add_library(${target} OBJECT ${sources})
  target_include_directories(${target} PRIVATE . include)
  # A fused multiply-add rounds once, so it would make the variates depend on the processor.
  # MSVC makes none under /fp:precise, from Visual Studio 2022 on.
  if(MSVC)
    target_compile_options(${target} PRIVATE /fp:precise /utf-8
      $<$<C_COMPILER_ID:Clang>:/clang:-ffp-contract=off>)
    target_compile_definitions(${target} PRIVATE _CRT_SECURE_NO_WARNINGS)
  else()
    target_compile_options(${target} PRIVATE -ffp-contract=off -fno-math-errno)
  endif()
  set_target_properties(${target} PROPERTIES
    C_STANDARD 11 C_EXTENSIONS OFF C_VISIBILITY_PRESET hidden POSITION_INDEPENDENT_CODE ON)
endfunction()

function(phc_library target kind public_name objects)
  add_library(${target} ${kind} $<TARGET_OBJECTS:${objects}>)
  add_library(phc::${public_name} ALIAS ${target})
  set_target_properties(${target} PROPERTIES OUTPUT_NAME phc EXPORT_NAME ${public_name})
  if(NOT MSVC)
    target_link_libraries(${target} PUBLIC m)
  endif()
  target_include_directories(${target} INTERFACE
    $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
  install(TARGETS ${target} EXPORT phc)
endfunction()

phc_objects(phc_objects)
phc_library(phc_static STATIC static phc_objects)
if(WIN32)
  # A DLL's objects name its exports, which those of the static library must not.
  phc_objects(phc_dll_objects)
  target_compile_definitions(phc_dll_objects PRIVATE PHC_BUILDING_DLL)
  phc_library(phc_shared SHARED phc phc_dll_objects)
else()
  phc_library(phc_shared SHARED phc phc_objects)
endif()
if(MSVC)
  # phc.lib is the import library of phc.dll.
  set_target_properties(phc_static PROPERTIES OUTPUT_NAME phc_static)
else()
  set(libm -lm)
endif()
set_target_properties(phc_shared PROPERTIES
  VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR})

install(FILES include/phc.h include/phc.hpp TYPE INCLUDE)

set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/phc)
install(EXPORT phc FILE phcConfig.cmake NAMESPACE phc:: DESTINATION ${package_dir})
write_basic_package_version_file(phcConfigVersion.cmake COMPATIBILITY SameMajorVersion)
install(FILES ${PROJECT_BINARY_DIR}/phcConfigVersion.cmake DESTINATION ${package_dir})

# The paths are relative to the file itself, so that it holds under any --prefix.
file(RELATIVE_PATH to_headers ${CMAKE_INSTALL_FULL_LIBDIR} ${CMAKE_INSTALL_FULL_INCLUDEDIR})
configure_file(phc.pc.in phc.pc @ONLY)
install(FILES ${PROJECT_BINARY_DIR}/phc.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)
