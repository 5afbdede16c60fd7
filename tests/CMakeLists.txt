add_executable(kernels_test cpp/kernels_test.cc)
target_link_libraries(kernels_test PRIVATE gnuradio-dbp)
add_test(NAME kernels COMMAND kernels_test)

if(DBP_PYTHON)
    add_test(NAME python COMMAND ${CMAKE_COMMAND} -DPYTHON=${Python_EXECUTABLE}
        -DBUILD=${PROJECT_BINARY_DIR} -DSOURCE=${PROJECT_SOURCE_DIR}
        -P ${PROJECT_SOURCE_DIR}/cmake/test_staged.cmake)
endif()
