# SPDX-License-Identifier: GPL-3.0-or-later
# Removes what the last `make install` of this build folder wrote.
if(NOT EXISTS ${CMAKE_BINARY_DIR}/install_manifest.txt)
  message(FATAL_ERROR "Nothing was installed from this build folder.")
endif()
file(STRINGS ${CMAKE_BINARY_DIR}/install_manifest.txt files ENCODING UTF-8)
list(TRANSFORM files PREPEND "$ENV{DESTDIR}")
file(REMOVE ${files})
# Python would still import the folder that holds its compiled files.
list(FILTER files INCLUDE REGEX "/gnuradio/cdds/__init__\\.py$")
list(TRANSFORM files REPLACE "/__init__\\.py$" "")
file(REMOVE_RECURSE ${files})
