# SPDX-License-Identifier: GPL-3.0-or-later
cmake_minimum_required(VERSION 3.18)

file(STRINGS python/dbp/__init__.py version_line REGEX "^__version__")
string(REGEX MATCH "[0-9]+\\.[0-9]+\\.[0-9]+" version "${version_line}")
project(gr-dbp VERSION ${version} LANGUAGES CXX)

option(DBP_PYTHON "Build the Python module, the GRC blocks and gr_dbp" ON)
option(DBP_WERROR "Treat compiler warnings as errors" OFF)

if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
add_compile_options(-Wall -Wextra -Wshadow $<$<BOOL:${DBP_WERROR}>:-Werror>)

include(GNUInstallDirs)
add_subdirectory(lib)
if(DBP_PYTHON)
    include(cmake/Python.cmake)
    add_subdirectory(python/dbp)
endif()

if(NOT SKBUILD)
    configure_file(cmake/uninstall.cmake.in uninstall.cmake @ONLY)
    add_custom_target(uninstall COMMAND ${CMAKE_COMMAND} -P uninstall.cmake)
    enable_testing()
    add_subdirectory(tests)
endif()
