"""What all our blocks stand on: buffers, tags, wiring and failures."""
