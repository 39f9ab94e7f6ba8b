# SPDX-License-Identifier: GPL-3.0-or-later
# Serves the launcher, plain CMake and pip (which sets SKBUILD).
# GNU Radio's CMake files need policies no newer than 3.26.
cmake_minimum_required(VERSION 3.18...3.26)
file(STRINGS pyproject.toml version_line REGEX "^version = ")
string(REGEX MATCH "[0-9.]+" version "${version_line}")
project(gr-cdds VERSION ${version} LANGUAGES C CXX)

option(CDDS_WERROR "Treat compiler warnings as errors" OFF)
if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
endif()
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)

set(ENABLE_TESTING OFF CACHE BOOL "GNU Radio's own test support")
if(SKBUILD)
  # pip chooses the interpreter and the install paths, not GNU Radio.
  set(ENABLE_PYTHON OFF CACHE BOOL "")
endif()
find_package(Gnuradio 3.10 REQUIRED COMPONENTS blocks fec uhd)
find_package(hwy 1.0 REQUIRED)
find_package(Eigen3 3.3 REQUIRED NO_MODULE)
find_package(OpenSSL REQUIRED COMPONENTS Crypto)
find_package(ZLIB REQUIRED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(FFTW REQUIRED IMPORTED_TARGET fftw3f)
find_library(FFTW_THREADS fftw3f_threads HINTS ${FFTW_LIBRARY_DIRS} REQUIRED)
if(NOT SKBUILD AND NOT Python_EXECUTABLE)
  set(Python_EXECUTABLE ${PYTHON_EXECUTABLE})
endif()
find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
# This must be the pybind11 that built GNU Radio, so it comes from the system.
find_package(pybind11 REQUIRED CONFIG)
include(GNUInstallDirs)

# The hardware's own complex product and square root, without C99's checks for NaN.
add_compile_options(-Wall -Wextra -Wno-psabi -fno-math-errno
                    $<$<CXX_COMPILER_ID:GNU>:-fcx-limited-range> $<$<BOOL:${CDDS_WERROR}>:-Werror>)

# Headers take far longer to compile than the sources do, so each folder is compiled as one file.
set(CMAKE_UNITY_BUILD ON)
set(CMAKE_UNITY_BUILD_BATCH_SIZE 0)

file(GLOB_RECURSE dsp_sources CONFIGURE_DEPENDS lib/dsp/*.cc)
add_library(cdds-dsp OBJECT ${dsp_sources})
set_target_properties(cdds-dsp PROPERTIES POSITION_INDEPENDENT_CODE ON UNITY_BUILD_MODE GROUP)
foreach(source ${dsp_sources})
  # A kernel's file includes itself for each SIMD target, so it must stand alone.
  file(STRINGS ${source} is_kernel REGEX foreach_target)
  if(NOT is_kernel AND source MATCHES "lib/dsp/([a-z]+)/[a-z_0-9]+.cc$")
    set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${CMAKE_MATCH_1})
  endif()
endforeach()
target_include_directories(cdds-dsp PUBLIC include lib)
target_link_libraries(cdds-dsp PRIVATE hwy::hwy Volk::volk Eigen3::Eigen ${FFTW_THREADS}
                                       PkgConfig::FFTW OpenSSL::Crypto ZLIB::ZLIB gnuradio::gnuradio-fec)
# GCC would keep a filter's inputs for its next step, in registers that the sums need.
target_compile_options(cdds-dsp PRIVATE -fno-semantic-interposition
                                        $<$<CXX_COMPILER_ID:GNU>:-fno-predictive-commoning>)
# The kernels keep vectors in structs, which targets of unknown width do not allow.
target_compile_definitions(
  cdds-dsp PRIVATE "HWY_DISABLED_TARGETS=(HWY_SVE|HWY_SVE2|HWY_SVE_256|HWY_SVE2_128|HWY_RVV)")

file(GLOB_RECURSE block_sources CONFIGURE_DEPENDS lib/blocks/*.cc)
add_library(gnuradio-cdds SHARED ${block_sources})
target_link_libraries(gnuradio-cdds PUBLIC gnuradio::gnuradio-runtime PRIVATE cdds-dsp)
target_include_directories(gnuradio-cdds INTERFACE $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_compile_features(gnuradio-cdds INTERFACE cxx_std_17)

file(GLOB device_sources CONFIGURE_DEPENDS lib/virtual_usrp/*.cc)
add_library(virtual-usrp MODULE ${device_sources})
target_include_directories(virtual-usrp PRIVATE include lib)
target_link_libraries(virtual-usrp PRIVATE gnuradio-cdds UHD::UHD)

file(STRINGS ${Gnuradio_DIR}/GrPybind.cmake blank_abi REGEX "PYBIND11_BUILD_ABI=")
function(add_bindings name folder)
  file(GLOB sources CONFIGURE_DEPENDS ${folder}/*.cc)
  pybind11_add_module(${name} NO_EXTRAS ${sources})
  target_include_directories(${name} PRIVATE include lib)
  target_link_libraries(${name} PRIVATE gnuradio-cdds ${ARGN})
  target_compile_options(${name} PRIVATE -O1) # no hot loop lives here
  if(blank_abi)
    # conda-forge builds GNU Radio so; modules share types only if they agree.
    target_compile_definitions(${name} PRIVATE PYBIND11_COMPILER_TYPE="" PYBIND11_BUILD_ABI="")
  endif()
endfunction()
add_bindings(_native python/cdds/bindings)
add_bindings(_radio python/cdds/bindings/radio gnuradio::gnuradio-uhd)
set(modules _native _radio virtual-usrp)

if(SKBUILD)
  set(package_dir gnuradio/cdds)
  set(library_dir ${package_dir})
  set(data_dir ${SKBUILD_DATA_DIR})
else()
  set(package_dir ${GR_PYTHON_DIR}/gnuradio/cdds)
  set(library_dir ${CMAKE_INSTALL_LIBDIR})
  set(data_dir .)
  set_target_properties(gnuradio-cdds PROPERTIES SOVERSION ${PROJECT_VERSION})
  install(DIRECTORY include/gnuradio TYPE INCLUDE)
  if(Python_VERSION VERSION_GREATER_EQUAL 3.11)
    set(safe_path -P)
  endif()
  configure_file(python/gr-cdds.in bin/gr-cdds @ONLY)
  install(PROGRAMS ${PROJECT_BINARY_DIR}/bin/gr-cdds TYPE BIN)
endif()
get_filename_component(package_path ${package_dir} ABSOLUTE BASE_DIR ${CMAKE_INSTALL_PREFIX})
get_filename_component(library_path ${library_dir} ABSOLUTE BASE_DIR ${CMAKE_INSTALL_PREFIX})
file(RELATIVE_PATH package_to_library ${package_path} ${library_path})
set_target_properties(${modules} PROPERTIES INSTALL_RPATH "$ORIGIN/${package_to_library}")

install(TARGETS gnuradio-cdds EXPORT cdds LIBRARY DESTINATION ${library_dir})
install(TARGETS ${modules} LIBRARY DESTINATION ${package_dir})
file(CONFIGURE OUTPUT _version.py CONTENT "__version__ = \"@PROJECT_VERSION@\"\n")
install(FILES ${PROJECT_BINARY_DIR}/_version.py DESTINATION ${package_dir})
install(DIRECTORY python/cdds/ DESTINATION ${package_dir}
        PATTERN bindings EXCLUDE PATTERN __pycache__ EXCLUDE)
install(DIRECTORY grc/ DESTINATION ${data_dir}/share/gnuradio/grc/blocks)
install(DIRECTORY examples/ DESTINATION ${data_dir}/share/gnuradio/examples/cdds
        FILES_MATCHING PATTERN *.grc PATTERN *.toml)

if(NOT SKBUILD)
  set(cmake_dir ${CMAKE_INSTALL_LIBDIR}/cmake/gnuradio-cdds)
  include(CMakePackageConfigHelpers)
  write_basic_package_version_file(gnuradio-cddsConfigVersion.cmake COMPATIBILITY SameMinorVersion)
  install(EXPORT cdds FILE gnuradio-cddsTargets.cmake NAMESPACE gnuradio:: DESTINATION ${cmake_dir})
  install(FILES cmake/gnuradio-cddsConfig.cmake ${PROJECT_BINARY_DIR}/gnuradio-cddsConfigVersion.cmake
          DESTINATION ${cmake_dir})
  add_custom_target(uninstall ${CMAKE_COMMAND} -P ${PROJECT_SOURCE_DIR}/cmake/uninstall.cmake VERBATIM)
  include(cmake/tests.cmake)
endif()

set(CPACK_GENERATOR DEB)
set(CPACK_STRIP_FILES ON)
set(CPACK_PACKAGE_CONTACT "The gr-cdds maintainers")
set(CPACK_PACKAGE_DESCRIPTION_SUMMARY "CDDS transmit diversity for AFDM and OTFS, in GNU Radio")
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION hamradio)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_DEPENDS "gnuradio, python3-numpy, python3-scipy, python3-matplotlib, python3-charset-normalizer, python3-nmea2, python3-soundfile")
include(CPack)
