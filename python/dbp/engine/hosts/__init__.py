"""One station on several hosts, any of which may fail."""
