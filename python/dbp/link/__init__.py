"""A simulated link around the precoder: channels, users, measurement, and whole runs."""
