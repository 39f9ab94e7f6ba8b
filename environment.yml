# conda env create -f environment.yml && conda activate gr-cdds && pip install --no-build-isolation .
name: gr-cdds
channels:
  - conda-forge
  - nodefaults
dependencies:
  - gnuradio-core>=3.10.12,<3.11
  - gnuradio-uhd
  - gnuradio-grc
  - gnuradio-qtgui
  - qwt=6.3.0=*_0 # later builds are for Qt 6, and make every Qt sink abort
  - gnuradio-soapy
  - gnuradio-zeromq
  - cxx-compiler
  - c-compiler
  - cmake
  - pkg-config
  - pybind11 # the solver picks the one that built GNU Radio
  - pybind11-abi
  - libboost-devel
  - gmp
  - libhwy
  - eigen<5
  - fftw
  - openssl
  - zlib
  - ninja
  - scikit-build-core
  - matplotlib-base
  - pyqtgraph
  - scipy
  - charset-normalizer
  - pynmea2
  - pysoundfile
  - pip
