# SPDX-License-Identifier: GPL-3.0-or-later
# find_package(gnuradio-cdds) gives the target gnuradio::gnuradio-cdds.
include(CMakeFindDependencyMacro)
find_dependency(Gnuradio 3.10)
include(${CMAKE_CURRENT_LIST_DIR}/gnuradio-cddsTargets.cmake)
