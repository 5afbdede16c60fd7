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
  - Tutorials:
      - tutorials/first-figure.md
      - tutorials/first-flowgraph.md
      - tutorials/first-link.md
      - tutorials/cell-free.md
  - How-to guides:
      - how-to/install.md
      - how-to/arrays.md
      - how-to/sweeps.md
      - how-to/channel-files.md
      - how-to/flowgraphs.md
      - how-to/sites.md
      - how-to/testbeds.md
      - how-to/emulators.md
      - how-to/recordings.md
      - how-to/mpi.md
      - how-to/gpus.md
      - how-to/troubleshooting.md
      - how-to/contributing.md
  - Explanations:
      - explanations/concepts.md
      - explanations/algorithms.md
      - explanations/choosing.md
      - explanations/station.md
      - explanations/link.md
      - explanations/fronthaul.md
      - explanations/performance.md
      - explanations/guarantees.md
      - explanations/architecture.md
  - Reference:
      - reference/keys.md
      - reference/files.md
      - reference/air-formats.md
      - reference/generated/flags.md
      - reference/generated/site-files.md
      - reference/generated/impairments.md
      - reference/generated/index.md
      - reference/generated/functions-and-classes.md
      - reference/generated/main-blocks.md
      - reference/generated/cluster.md
      - reference/generated/between-clusters.md
      - reference/generated/uplink.md
      - reference/generated/admm.md
      - reference/generated/ofdm-and-recordings.md
      - reference/generated/simulated-link.md
      - reference/generated/emulated-radios.md
