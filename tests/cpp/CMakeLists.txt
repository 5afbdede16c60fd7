# The kernels' test as an outside project, which finds them where they were installed.
cmake_minimum_required(VERSION 3.18)
project(uses-gr-dbp CXX)
find_package(gnuradio-dbp 1 REQUIRED)
add_executable(kernels_test kernels_test.cc)
target_link_libraries(kernels_test gnuradio::gnuradio-dbp)
