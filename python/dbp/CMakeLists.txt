set(package_dir ${GR_PYTHON_DIR}/gnuradio/dbp)

pybind11_add_module(_native NO_EXTRAS bindings/native.cc bindings/packing.cc bindings/coding.cc)
target_link_libraries(_native PRIVATE dbp-kernels)
if(TARGET dbp-ofdm)
    target_sources(_native PRIVATE bindings/ofdm.cc)
    target_link_libraries(_native PRIVATE dbp-ofdm)
endif()
install(TARGETS _native DESTINATION ${package_dir}/bindings)

install(DIRECTORY ./ DESTINATION ${package_dir} FILES_MATCHING
    REGEX "\\.(py|pyi|typed|cpp|cu|cuh|csv)$" PATTERN __pycache__ EXCLUDE)
install(DIRECTORY ${PROJECT_SOURCE_DIR}/grc/ DESTINATION ${data_dir}/gnuradio/grc/blocks)
install(DIRECTORY ${PROJECT_SOURCE_DIR}/examples/ DESTINATION ${data_dir}/gnuradio/examples/dbp
    PATTERN __pycache__ EXCLUDE)

# pip writes its own launcher.
if(NOT SKBUILD)
    get_filename_component(site ${GR_PYTHON_DIR} ABSOLUTE BASE_DIR ${CMAKE_INSTALL_PREFIX})
    file(RELATIVE_PATH site_from_bin ${CMAKE_INSTALL_FULL_BINDIR} ${site})
    configure_file(${PROJECT_SOURCE_DIR}/apps/gr_dbp.in gr_dbp @ONLY)
    install(PROGRAMS ${CMAKE_CURRENT_BINARY_DIR}/gr_dbp TYPE BIN)
endif()
