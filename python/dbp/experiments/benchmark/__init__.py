"""Latency and throughput, beside peers and the machine's limit."""
