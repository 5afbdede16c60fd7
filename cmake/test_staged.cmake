# Runs the quick Python tests on this build, staged inside the build folder.

# Installing by component leaves the manifest of a real installation alone.
set(stage ${BUILD}/staged)
file(REMOVE_RECURSE ${stage})
execute_process(COMMAND ${CMAKE_COMMAND} -E env DESTDIR=${stage}
    ${CMAKE_COMMAND} --install ${BUILD} --prefix / --component Unspecified OUTPUT_QUIET)

execute_process(COMMAND ${PYTHON} -c "import pytest, scipy" RESULT_VARIABLE missing)
if(missing)
    message(FATAL_ERROR "These tests need: apt-get install python3-pytest python3-scipy")
endif()
file(GLOB_RECURSE package ${stage}/*/gnuradio/dbp/py.typed)
get_filename_component(site ${package}/../../.. ABSOLUTE)
execute_process(COMMAND ${CMAKE_COMMAND} -E env PYTHONPATH=${site}
    ${PYTHON} -m pytest -q -p no:cacheprovider tests/test_backends.py tests/test_precode_api.py
    tests/test_blocks.py tests/test_streaming.py
    WORKING_DIRECTORY ${SOURCE} RESULT_VARIABLE failed)
if(failed)
    message(FATAL_ERROR "The Python tests failed")
endif()
