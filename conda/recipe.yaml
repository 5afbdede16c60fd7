# For rattler-build. scripts/try_conda builds it, installs it and tries it.
context:
  version: 1.2.0

package:
  name: gnuradio-dbp
  version: ${{ version }}

source:
  path: ..

build:
  number: 0
  script:
    - cmake -G Ninja -B build ${CMAKE_ARGS} -DCMAKE_INSTALL_PREFIX=$PREFIX -DCMAKE_INSTALL_LIBDIR=lib -DPython_EXECUTABLE=$PYTHON
    - cmake --build build -j$CPU_COUNT
    - cmake --install build

requirements:
  build:
    - ${{ compiler("cxx") }}
    - cmake
    - ninja
  host:
    - python
    - pybind11
    - libhwy
    - fftw
  # The kernels link to nothing of GNU Radio, so one build serves all its versions.
  run:
    - python
    - gnuradio-core >=3.10.5,<3.11
    - numpy >=1.23
    - scipy >=1.8
    - h5py
    - matplotlib-base >=3.6
    - tqdm
    - pyzmq

tests:
  - script:
      - gr_dbp run --users 2 --antennas 8 --subcarriers 72 --slots 2

about:
  license: GPL-3.0-or-later
  license_file: LICENSE
  summary: Decentralized precoding for massive MU-MIMO, as a GNU Radio module
