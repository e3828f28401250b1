# Finds the Python that GNU Radio Companion runs flowgraphs with. It is often not the first on PATH.

function(find_gnuradio_python result)
    foreach(chosen IN ITEMS "${Python3_EXECUTABLE}" "${PYTHON_EXECUTABLE}")
        if(chosen)
            set(${result} "${chosen}" PARENT_SCOPE)
            return()
        endif()
    endforeach()

    set(candidates "")
    find_program(GRCC grcc)
    if(GRCC)
        file(STRINGS "${GRCC}" shebang LIMIT_COUNT 1)
        if(shebang MATCHES "^#! *(/[^ ]*python[^ ]*)")
            list(APPEND candidates "${CMAKE_MATCH_1}")
        endif()
    endif()
    file(TO_CMAKE_PATH "$ENV{PATH}" folders)
    foreach(folder IN LISTS folders ITEMS /usr/bin)
        if(EXISTS "${folder}/python3")
            list(APPEND candidates "${folder}/python3")
        endif()
    endforeach()

    foreach(candidate IN LISTS candidates)
        execute_process(COMMAND "${candidate}" -c "import gnuradio.gr"
            RESULT_VARIABLE failed OUTPUT_QUIET ERROR_QUIET)
        if(NOT failed)
            set(${result} "${candidate}" PARENT_SCOPE)
            return()
        endif()
    endforeach()
    message(FATAL_ERROR "No python3 here can import GNU Radio. Install it (on Debian: the packages "
        "in scripts/packages.txt), or name a Python with -DPython3_EXECUTABLE=...")
endfunction()

# ask_python(RESULT PYTHON QUESTION ARGUMENT...): see ask_python.py.
function(ask_python result python)
    execute_process(COMMAND "${python}" "${PROJECT_SOURCE_DIR}/cmake/ask_python.py" ${ARGN}
        OUTPUT_VARIABLE answer OUTPUT_STRIP_TRAILING_WHITESPACE RESULT_VARIABLE failed)
    if(failed)
        message(FATAL_ERROR "Cannot run ${python}: ${failed}")
    endif()
    set(${result} "${answer}" PARENT_SCOPE)
endfunction()
