cmake_minimum_required(VERSION 3.16)
project(gr-wiener LANGUAGES NONE)

if(NOT PYTHON_EXECUTABLE)
    # The first that has GNU Radio, which need not be the first on PATH.
    find_program(path_python python3)
    foreach(candidate "$ENV{VIRTUAL_ENV}/bin/python" "${path_python}" /usr/bin/python3)
        execute_process(COMMAND "${candidate}" -c "from gnuradio import gr" RESULT_VARIABLE failed OUTPUT_QUIET ERROR_QUIET)
        if(NOT failed)
            set(PYTHON_EXECUTABLE "${candidate}" CACHE FILEPATH "The interpreter that imports GNU Radio")
            break()
        endif()
    endforeach()
endif()
if(NOT PYTHON_EXECUTABLE)
    message(FATAL_ERROR "No Python imports GNU Radio. Install it (sudo apt install gnuradio), or set PYTHON_EXECUTABLE.")
endif()
message(STATUS "Python: ${PYTHON_EXECUTABLE}")

execute_process(COMMAND "${PYTHON_EXECUTABLE}" "${PROJECT_SOURCE_DIR}/cmake/check_python.py"
                RESULT_VARIABLE failed ERROR_VARIABLE cure)
if(failed)
    unset(PYTHON_EXECUTABLE CACHE)
    message(FATAL_ERROR "${cure}")
endif()

execute_process(
    COMMAND "${PYTHON_EXECUTABLE}" -c "import sys, gnuradio.gr as gr; print('lib/python%d.%d/%s-packages' % (*sys.version_info[:2], 'dist' if 'dist-packages' in gr.__file__ else 'site'), end='')"
    OUTPUT_VARIABLE default_python_dir)
set(GR_PYTHON_DIR "${default_python_dir}" CACHE STRING "Where Python packages go, under the prefix")
get_filename_component(python_dir "${GR_PYTHON_DIR}" ABSOLUTE BASE_DIR "${CMAKE_INSTALL_PREFIX}")
file(RELATIVE_PATH PYTHON_DIR_FROM_BIN "${CMAKE_INSTALL_PREFIX}/bin" "${python_dir}")
configure_file(cmake/gr-wiener.in gr-wiener @ONLY)

install(DIRECTORY python/gnuradio/wiener DESTINATION "${GR_PYTHON_DIR}/gnuradio" PATTERN __pycache__ EXCLUDE)
install(PROGRAMS "${PROJECT_BINARY_DIR}/gr-wiener" DESTINATION bin)
# The second copies are for gr-wiener install-grc, under a prefix that Companion does not search.
foreach(destination share/gnuradio/grc/blocks "${GR_PYTHON_DIR}/gnuradio/wiener/grc")
    install(DIRECTORY grc/ DESTINATION "${destination}" FILES_MATCHING PATTERN *.block.yml PATTERN __pycache__ EXCLUDE)
endforeach()
foreach(destination share/gnuradio/examples/wiener "${GR_PYTHON_DIR}/gnuradio/wiener/apps")
    install(DIRECTORY apps/ DESTINATION "${destination}" PATTERN __pycache__ EXCLUDE)
endforeach()
install(CODE [[message(STATUS "Run 'gr-wiener install-grc' as yourself, so that Companion finds the Python packages too.")]])

configure_file(cmake/uninstall.cmake.in uninstall.cmake @ONLY)
add_custom_target(uninstall COMMAND "${CMAKE_COMMAND}" -P "${PROJECT_BINARY_DIR}/uninstall.cmake")

enable_testing()
file(GLOB_RECURSE test_files RELATIVE "${PROJECT_SOURCE_DIR}" CONFIGURE_DEPENDS tests/test_*.py)
foreach(test_file ${test_files})
    add_test(NAME ${test_file} COMMAND "${PYTHON_EXECUTABLE}" -m pytest ${test_file} WORKING_DIRECTORY "${PROJECT_SOURCE_DIR}")
    set_tests_properties(${test_file} PROPERTIES ENVIRONMENT "PYTHONPATH=${PROJECT_SOURCE_DIR}/python:$ENV{PYTHONPATH}")
endforeach()
