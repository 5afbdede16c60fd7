"""What `gr_dbp` measures: one link, sweeps and benchmarks."""
