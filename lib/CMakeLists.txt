find_package(hwy 1.0 REQUIRED)
find_package(Threads REQUIRED)

# Compiled once, for both the shared library and the Python module.
add_library(dbp-kernels OBJECT
    wiener.cc equalize.cc grouped.cc matched_filter.cc mrt.cc gram.cc invert.cc whiten.cc
    search.cc tiles.cc energy.cc average.cc comb.cc phase.cc packing.cc gaussian.cc
    ldpc.cc convolutional.cc slot_code.cc machine_limit.cc
    instruction_set.cc parallel.cc)
target_include_directories(dbp-kernels PUBLIC ${PROJECT_SOURCE_DIR}/include .)
target_link_libraries(dbp-kernels PUBLIC hwy::hwy Threads::Threads)
# Tiles are arrays of vectors, which the sizeless types of SVE cannot form.
set(unwanted "HWY_SVE|HWY_SVE2|HWY_SVE_256|HWY_SVE2_128|HWY_RVV")
# These variants add nothing for float32 but compile time, and names that the manual does not have.
string(APPEND unwanted "|HWY_SSSE3|HWY_AVX3_DL")
if(hwy_VERSION VERSION_GREATER_EQUAL 1.0.7)
    string(APPEND unwanted "|HWY_SSE2|HWY_AVX3_ZEN4|HWY_AVX3_SPR")
endif()
target_compile_definitions(dbp-kernels PRIVATE
    "HWY_DISABLED_TARGETS=(${unwanted})" HWY_COMPILE_ALL_ATTAINABLE)
target_compile_options(dbp-kernels PRIVATE -fno-math-errno)

# The station's OFDM steps are for the Python module alone, so that the library needs no FFTW.
find_path(FFTW_INCLUDE_DIR fftw3.h)
find_library(FFTW_LIBRARY fftw3f)
find_library(FFTW_THREADS_LIBRARY fftw3f_threads)
if(DBP_PYTHON AND FFTW_INCLUDE_DIR AND FFTW_LIBRARY AND FFTW_THREADS_LIBRARY)
    add_library(dbp-ofdm OBJECT fft.cc ofdm.cc)
    target_include_directories(dbp-ofdm PUBLIC . ${PROJECT_SOURCE_DIR}/include ${FFTW_INCLUDE_DIR})
    target_link_libraries(dbp-ofdm PUBLIC hwy::hwy ${FFTW_THREADS_LIBRARY} ${FFTW_LIBRARY})
    target_compile_definitions(dbp-ofdm INTERFACE DBP_FFTW
        PRIVATE $<TARGET_PROPERTY:dbp-kernels,COMPILE_DEFINITIONS>)
elseif(DBP_PYTHON)
    message(WARNING "FFTW (libfftw3-dev) was not found, so the station will be far from real time.")
endif()

if(SKBUILD)
    return()
endif()

add_library(gnuradio-dbp SHARED)
target_link_libraries(gnuradio-dbp PRIVATE $<BUILD_INTERFACE:dbp-kernels>)
target_include_directories(gnuradio-dbp PUBLIC
    $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
    $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_compile_features(gnuradio-dbp PUBLIC cxx_std_17)
set_target_properties(gnuradio-dbp PROPERTIES
    VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR})

include(CMakePackageConfigHelpers)
set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/gnuradio-dbp)
write_basic_package_version_file(gnuradio-dbpConfigVersion.cmake COMPATIBILITY SameMajorVersion)
install(TARGETS gnuradio-dbp EXPORT gnuradio-dbp)
install(EXPORT gnuradio-dbp NAMESPACE gnuradio:: FILE gnuradio-dbpConfig.cmake
    DESTINATION ${package_dir})
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/gnuradio-dbpConfigVersion.cmake DESTINATION ${package_dir})
install(DIRECTORY ${PROJECT_SOURCE_DIR}/include/gnuradio TYPE INCLUDE)
