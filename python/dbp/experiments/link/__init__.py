"""One link through a flowgraph."""
