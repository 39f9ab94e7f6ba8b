# SPDX-License-Identifier: GPL-3.0-or-later
# ctest runs each folder of tests on a copy that is installed inside the build folder.
enable_testing()
set(staged ${PROJECT_BINARY_DIR}/staged)
# With a component's name, the list of files that `uninstall` reads stays as it is.
add_test(NAME stage COMMAND ${CMAKE_COMMAND} --install ${PROJECT_BINARY_DIR} --component Unspecified)
set_tests_properties(stage PROPERTIES FIXTURES_SETUP staged ENVIRONMENT DESTDIR=${staged})

file(GLOB folders RELATIVE ${PROJECT_SOURCE_DIR}/tests tests/*/test_*.py)
list(TRANSFORM folders REPLACE /.* "")
list(REMOVE_DUPLICATES folders)
list(REMOVE_ITEM folders install) # those are of the launcher's own build
foreach(folder ${folders})
  add_test(NAME ${folder} COMMAND ${Python_EXECUTABLE} -m pytest -q tests/${folder}
           WORKING_DIRECTORY ${PROJECT_SOURCE_DIR})
  set_tests_properties(${folder} PROPERTIES FIXTURES_REQUIRED staged ENVIRONMENT
    "PYTHONPATH=${staged}${package_path}/../..;GRC_BLOCKS_PATH=${PROJECT_SOURCE_DIR}/grc")
endforeach()
