# Installs the Python package, the command and the GRC blocks. Nothing is compiled.
cmake_minimum_required(VERSION 3.16)
project(gr-reflectometer LANGUAGES NONE)

include(cmake/GnuRadioPython.cmake)
set(GR_PYTHON_DIR "" CACHE STRING "Where the package goes; by default where Python looks under the prefix")
set(GRC_BLOCKS_DIR share/gnuradio/grc/blocks CACHE STRING "Where the GRC blocks go")

find_gnuradio_python(python)
set(python_dir "${GR_PYTHON_DIR}")
if(NOT python_dir)
    ask_python(python_dir "${python}" folder "${CMAKE_INSTALL_PREFIX}")
endif()
message(STATUS "Python: ${python}")
message(STATUS "The package goes to ${python_dir} (prefix ${CMAKE_INSTALL_PREFIX})")

ask_python(missing "${python}" missing)
if(missing)
    message(WARNING "${python} cannot import ${missing}. Install the packages in scripts/packages.txt.")
endif()

configure_file(cmake/reflectometer.in reflectometer @ONLY)
install(PROGRAMS "${PROJECT_BINARY_DIR}/reflectometer" DESTINATION bin)
install(DIRECTORY python/reflectometer DESTINATION "${python_dir}" PATTERN __pycache__ EXCLUDE)
install(DIRECTORY grc/ DESTINATION "${GRC_BLOCKS_DIR}" FILES_MATCHING PATTERN *.yml)
install(DIRECTORY examples/ DESTINATION share/gnuradio/examples/reflectometer PATTERN __pycache__ EXCLUDE)

# An installed file keeps its source's time, and GRC's cache ignores a file older than itself.
install(CODE [[
    foreach(file IN LISTS CMAKE_INSTALL_MANIFEST_FILES)
        if(file MATCHES "[.]block[.]yml$")
            file(TOUCH_NOCREATE "$ENV{DESTDIR}${file}")
        endif()
    endforeach()
    if(NOT CMAKE_INSTALL_PREFIX MATCHES "^/usr(/local)?/?$")
        message(STATUS "If GRC does not look under this prefix, run: ${CMAKE_INSTALL_PREFIX}/bin/reflectometer register")
    endif()
]])

add_custom_target(uninstall "${CMAKE_COMMAND}" -P "${PROJECT_SOURCE_DIR}/cmake/Uninstall.cmake")
