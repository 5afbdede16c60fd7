"""Channel files, and the files that gr-dbp writes."""
