site_name: gr-dbp
site_dir: build/site
use_directory_urls: false  # so that the site also opens from a folder
strict: true
theme:
  name: readthedocs
  highlightjs: false  # which would be fetched from the network
  prev_next_buttons_location: bottom
extra_css: [site.css]
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - index.md
  - Getting started:
      - install.md
      - concepts.md
      - first-figure.md
      - cell-free.md
      - first-flowgraph.md
      - first-link.md
  - Research:
      - algorithms.md
      - choosing.md
      - arrays.md
      - sweeps.md
      - channel-files.md
      - uplink.md
  - Flowgraphs and radios:
      - blocks.md
      - examples.md
      - sites.md
      - doctor.md
      - station.md
      - frame.md
      - calibration.md
      - packets.md
      - emulators.md
      - testbeds.md
      - recordings.md
  - Larger systems:
      - performance.md
      - several-machines.md
      - mpi.md
      - gpus.md
  - Looking things up:
      - command-line.md
      - files.md
      - guarantees.md
      - troubleshooting.md
      - architecture.md
  - Reference:
      - reference/index.md
      - reference/functions-and-classes.md
      - reference/main-blocks.md
      - reference/cluster.md
      - reference/between-clusters.md
      - reference/uplink.md
      - reference/admm.md
      - reference/ofdm-and-recordings.md
      - reference/simulated-link.md
      - reference/emulated-radios.md
      - reference/flags.md
