# Chooses the interpreter, and the folder that gnuradio/dbp goes into.

# GNU Radio imports only in the Python that it was built for, often not the first on PATH.
if(NOT Python_EXECUTABLE AND NOT SKBUILD)
    string(REPLACE ":" ";" folders "$ENV{PATH}:/usr/bin")
    foreach(folder IN LISTS folders)
        execute_process(COMMAND ${folder}/python3 -c "import gnuradio.gr"
            RESULT_VARIABLE failed OUTPUT_QUIET ERROR_QUIET)
        if(NOT failed)
            set(Python_EXECUTABLE ${folder}/python3 CACHE FILEPATH "The Python to build for")
            break()
        endif()
    endforeach()
    if(NOT Python_EXECUTABLE)
        message(WARNING "No Python on PATH imports GNU Radio, so only the array API will work. "
            "Install gnuradio, or pass -DPython_EXECUTABLE=...")
    endif()
endif()
find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 2.10 CONFIG REQUIRED)

if(SKBUILD)
    set(GR_PYTHON_DIR .)
    set(data_dir ${SKBUILD_DATA_DIR}/share)
    return()
endif()

set(data_dir ${CMAKE_INSTALL_DATADIR})
if(NOT GR_PYTHON_DIR)
    # A folder of the prefix that this Python already searches, or else the usual one.
    execute_process(COMMAND ${Python_EXECUTABLE} -c [[
import os, site, sys
lib = os.path.join(os.path.abspath(sys.argv[1]), "lib", "")
usual = f"{lib}python{sys.version_info[0]}.{sys.version_info[1]}/site-packages"
print(os.path.relpath(next((p for p in site.getsitepackages() if p.startswith(lib)), usual), sys.argv[1]))
]] ${CMAKE_INSTALL_PREFIX} OUTPUT_VARIABLE GR_PYTHON_DIR OUTPUT_STRIP_TRAILING_WHITESPACE)
endif()
message(STATUS "gnuradio.dbp, for ${Python_EXECUTABLE}, goes into ${GR_PYTHON_DIR}")
